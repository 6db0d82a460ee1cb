// Plays the hex files of this folder through the three top modules, and compares every output bit.
//
// In jfaeq_equalizer, each matrix is loaded while the vectors of the one before are still in the
// pipeline. Its own vectors follow without a gap, and then its corners: full-scale samples.
`ifndef SYNTHESIS
module jfaeq_testbench;
  parameter ANTENNAS      = 256;
  parameter USERS         = 16;
  parameter LEVELS        = 2;
  parameter SAMPLE_BITS   = 8;
  parameter FACTOR_BITS   = 10;
  parameter ESTIMATE_BITS = 12;
  parameter MATRICES      = 1;
  parameter GROUP         = 1;   // subcarriers per matrix; the vectors visit them in turn
  parameter VECTORS       = 16;  // per matrix
  parameter CORNERS       = 8;   // likewise

  localparam BITS         = $clog2(LEVELS);
  localparam PRODUCT_BITS = BITS + SAMPLE_BITS + 1 + $clog2(ANTENNAS);
  localparam SHIFT_BITS   = $clog2(PRODUCT_BITS + FACTOR_BITS + 1);
  localparam REAL         = MATRICES * VECTORS;
  localparam ALL          = MATRICES * (VECTORS + CORNERS);
  // The widths of the words
  localparam X = 2 * BITS, Y = 2 * SAMPLE_BITS, F = 2 * FACTOR_BITS, S = SHIFT_BITS;
  localparam P = 2 * PRODUCT_BITS, E = 2 * ESTIMATE_BITS;

  reg                   clk = 0, reset = 1, y_valid = 0;
  reg  [USERS-1:0]      load = 0;
  reg  [ANTENNAS*X-1:0] x, next_x;
  reg  [ANTENNAS*Y-1:0] y, next_y;
  reg  [USERS*F-1:0]    factor, next_factor;
  reg  [USERS*S-1:0]    shift, next_shift;
  wire                  product_valid, estimate_valid;
  wire [USERS*P-1:0]    product;
  wire [USERS*E-1:0]    estimate;

  jfaeq_equalizer #(
      .ANTENNAS(ANTENNAS), .USERS(USERS), .LEVELS(LEVELS), .SAMPLE_BITS(SAMPLE_BITS),
      .FACTOR_BITS(FACTOR_BITS), .ESTIMATE_BITS(ESTIMATE_BITS)
  ) unit (
      .clk(clk), .reset(reset), .load(load), .x(x),
      .y_valid(y_valid), .y(y), .factor(factor), .shift(shift),
      .product_valid(product_valid), .product(product),
      .estimate_valid(estimate_valid), .estimate(estimate)
  );

  reg         start_stream = 0;
  wire        stream_done;
  wire [31:0] streamed;

  jfaeq_stream_bench #(
      .ANTENNAS(ANTENNAS), .USERS(USERS), .LEVELS(LEVELS), .SAMPLE_BITS(SAMPLE_BITS),
      .FACTOR_BITS(FACTOR_BITS), .ESTIMATE_BITS(ESTIMATE_BITS), .MATRICES(MATRICES), .GROUP(GROUP),
      .VECTORS(VECTORS), .CORNERS(CORNERS), .X(X), .S(S)
  ) stream_bench (.start(start_stream), .done(stream_done), .received(streamed));

  wire        receiver_done;
  wire [31:0] demapped;

  jfaeq_receiver_bench #(
      .INPUTS(ANTENNAS), .USERS(USERS), .LEVELS(LEVELS), .INPUT_BITS(SAMPLE_BITS),
      .MATRICES(MATRICES), .GROUP(GROUP), .VECTORS(VECTORS), .X(X), .S(S)
  ) receiver_bench (.start(stream_done), .done(receiver_done), .received(demapped));

  // Each memory is a digit wider than its words, so that one that is too large shows.
  reg [X+3:0] matrix    [0:MATRICES*USERS*ANTENNAS-1];
  reg [F+3:0] factors   [0:MATRICES*GROUP*USERS-1];
  reg [S+3:0] shifts    [0:MATRICES*GROUP*USERS-1];
  reg [Y+3:0] samples   [0:ALL*ANTENNAS-1];
  reg [P+3:0] products  [0:ALL*USERS-1];
  reg [E+3:0] estimates [0:ALL*USERS-1];

  integer errors = 0, matched = 0;
  integer product_of, estimate_of;  // the vector whose result is due, or -1
  integer in_flight [1:5];
  integer m, n, u, i;

  task fail(input [8*24-1:0] place, input [8*32-1:0] what, input integer index);
    begin
      if (errors < 10) $display("%0s: %0s %0d", place, what, index);
      errors = errors + 1;
    end
  endtask

  // Reads the words `first` to `last` - 1 of a memory.
  `define READ(FILE, MEMORY, WIDTH, first, last) \
    $readmemh(FILE, MEMORY, first, last - 1); \
    for (i = first; i < last; i = i + 1) \
      if (^MEMORY[i] === 1'bx || MEMORY[i] >> WIDTH != 0) fail(FILE, "bad word", i - first)

  function in_alphabet(input [BITS-1:0] code);
    integer value;
    begin
      value       = {{32-BITS{code[BITS-1]}}, code};
      in_alphabet = value >= -(LEVELS / 2) && value <= (LEVELS - 1) / 2;
    end
  endfunction

  // One clock, in which that vector enters (-1 for none), and a look at what comes out.
  task tick(input integer vector);
    begin
      y_valid = vector >= 0;
      #1 clk = 1;
      #1 clk = 0;
      load = 0;
      for (i = 5; i > 1; i = i - 1) in_flight[i] = in_flight[i-1];
      in_flight[1] = vector;
      product_of   = in_flight[3];
      estimate_of  = in_flight[5];
      if (product_valid !== (product_of >= 0) || estimate_valid !== (estimate_of >= 0))
        fail("valid flags", "wrong at vector", vector);
      for (i = 0; i < USERS; i = i + 1) begin
        if (product_of >= 0) begin
          if (product[i*P +: P] === products[product_of*USERS + i][P-1:0]) matched = matched + 1;
          else fail("products", "mismatch at word", product_of * USERS + i);
        end
        if (estimate_of >= 0) begin
          if (estimate[i*E +: E] === estimates[estimate_of*USERS + i][E-1:0]) matched = matched + 1;
          else fail("estimates", "mismatch at word", estimate_of * USERS + i);
        end
      end
    end
  endtask

  task send(input integer vector, input integer subcarrier);
    begin
      for (i = 0; i < ANTENNAS; i = i + 1) next_y[i*Y +: Y] = samples[vector*ANTENNAS + i][Y-1:0];
      for (i = 0; i < USERS; i = i + 1) begin
        next_factor[i*F +: F] = factors[subcarrier*USERS + i][F-1:0];
        next_shift[i*S +: S]  = shifts[subcarrier*USERS + i][S-1:0];
      end
      {y, factor, shift} = {next_y, next_factor, next_shift};
      tick(vector);
    end
  endtask

  initial begin
    `READ("matrix.hex",           matrix,    X, 0,               MATRICES * USERS * ANTENNAS);
    `READ("factors.hex",          factors,   F, 0,               MATRICES * GROUP * USERS);
    `READ("shifts.hex",           shifts,    S, 0,               MATRICES * GROUP * USERS);
    `READ("samples.hex",          samples,   Y, 0,               REAL * ANTENNAS);
    `READ("products.hex",         products,  P, 0,               REAL * USERS);
    `READ("estimates.hex",        estimates, E, 0,               REAL * USERS);
    `READ("corner_samples.hex",   samples,   Y, REAL * ANTENNAS, ALL * ANTENNAS);
    `READ("corner_products.hex",  products,  P, REAL * USERS,    ALL * USERS);
    `READ("corner_estimates.hex", estimates, E, REAL * USERS,    ALL * USERS);
    for (i = 0; i < MATRICES * USERS * ANTENNAS; i = i + 1)
      if (!in_alphabet(matrix[i][BITS +: BITS]) || !in_alphabet(matrix[i][0 +: BITS]))
        fail("matrix.hex", "outside the alphabet: word", i);

    for (i = 1; i <= 5; i = i + 1) in_flight[i] = -1;
    tick(-1);
    reset = 0;
    for (m = 0; m < MATRICES; m = m + 1) begin
      for (u = 0; u < USERS; u = u + 1) begin
        for (i = 0; i < ANTENNAS; i = i + 1)
          next_x[i*X +: X] = matrix[(m*USERS + u)*ANTENNAS + i][X-1:0];
        x       = next_x;
        load[u] = 1;
        if (u < USERS - 1) tick(-1);  // the last column goes in with the first vector
      end
      for (n = 0; n < VECTORS; n = n + 1) send(m * VECTORS + n, m * GROUP + n % GROUP);
      for (n = 0; n < CORNERS; n = n + 1) send(REAL + m * CORNERS + n, m * GROUP);
    end
    repeat (5) tick(-1);

    start_stream = 1;
    if (errors == 0) wait (receiver_done);

    if (errors == 0 && matched == 2 * ALL * USERS)
      $display("PASS: %0d vectors match in the unit, %0d in the stream and %0d in the receiver",
               ALL, streamed, demapped);
    else
      $display("FAIL: %0d errors; %0d of %0d outputs match", errors, matched, 2 * ALL * USERS);
    $finish;
  end
endmodule
`endif
