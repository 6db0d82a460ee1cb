// The part of jfaeq_testbench that plays its files through jfaeq_receiver.
//
// Each matrix is a set, and its vectors are one OFDM symbol. The next set is written and committed
// while that symbol passes, and the decoder stalls now and then.
`ifndef SYNTHESIS
module jfaeq_receiver_bench #(
    parameter INPUTS = 256, USERS = 16, LEVELS = 2, INPUT_BITS = 8, MATRICES = 1, GROUP = 1,
    parameter VECTORS = 16, X = 2, S = 5,
    parameter ANTENNAS     = 256,
    parameter SAMPLE_BITS  = 8,
    parameter PORTS        = 0,
    parameter FIRST_LEVELS = 2,
    parameter LLR_BITS     = 8,
    parameter NR_ORDER     = 0,
    parameter SYMBOL_BITS  = 4  // or 0, for a modulation that the demapper lacks
) (
    input  wire    start,
    output reg     done,
    output integer received
);
  localparam ALL = MATRICES * VECTORS, Q = SYMBOL_BITS, L = LLR_BITS, Y = 2 * SAMPLE_BITS;
  localparam A = GROUP > 1 ? $clog2(GROUP) : 1, P = PORTS > 0 ? PORTS : 1;
  localparam FIRST = 2 * $clog2(FIRST_LEVELS);
  localparam FIRST_S = $clog2(FIRST / 2 + SAMPLE_BITS + $clog2(ANTENNAS) + 12);
  localparam MODULATION = Q / 2 - 1;

  reg [Y+3:0]       antennas      [0:ALL*ANTENNAS-1];
  reg [FIRST+3:0]   first         [0:P*ANTENNAS-1];
  reg [23:0]        first_factors [0:P-1];
  reg [FIRST_S+3:0] first_shifts  [0:P-1];
  reg [13:0]        weights       [0:MATRICES*GROUP*USERS-1];
  reg [L+3:0]       soft_bits     [0:ALL*USERS*(Q > 0 ? Q : 1)-1];

  reg                            aclk = 0, aresetn = 0, write_scaling = 0, commit = 0;
  reg                            y_valid = 0, y_last, ready = 0;
  reg [USERS-1:0]                write_x = 0;
  reg [P-1:0]                    write_first = 0;
  reg [A-1:0]                    address, y_address;
  reg [INPUTS*X-1:0]             x, next_x;
  reg [ANTENNAS*FIRST-1:0]       first_x, next_first;
  reg [19:0]                     first_factor;
  reg [FIRST_S-1:0]              first_shift;
  reg [USERS*20-1:0]             factor;
  reg [USERS*S-1:0]              shift;
  reg [USERS*10-1:0]             weight;
  reg [(ANTENNAS*Y+7)/8*8-1:0]   y, next_y = 0;
  reg [USERS*8*L-1:0]            expected;
  wire                           write_ready, y_ready, valid, last;
  wire [A:0]                     addresses;
  wire [USERS*8*L-1:0]           llrs;

  jfaeq_receiver #(
      .ANTENNAS(ANTENNAS), .USERS(USERS), .LEVELS(LEVELS), .SAMPLE_BITS(SAMPLE_BITS), .PORTS(PORTS),
      .FIRST_LEVELS(FIRST_LEVELS), .PORT_BITS(INPUT_BITS), .LLR_BITS(L), .NR_ORDER(NR_ORDER),
      .MATRICES(1), .SCALINGS(GROUP)
  ) receiver (
      .aclk(aclk), .aresetn(aresetn), .write_ready(write_ready),
      .write_x(write_x), .matrix_address(1'b0), .x(x), .write_scaling(write_scaling),
      .scaling_address(address), .factor(factor), .shift(shift), .weight(weight),
      .write_first(write_first), .first_x(first_x), .first_factor(first_factor),
      .first_shift(first_shift), .commit(commit), .modulation({USERS{MODULATION[1:0]}}),
      .s_axis_tvalid(y_valid), .s_axis_tready(y_ready), .s_axis_tdata(y),
      .s_axis_tuser({1'b0, y_address}), .s_axis_tlast(y_last),
      .m_axis_tvalid(valid), .m_axis_tready(ready), .m_axis_tdata(llrs), .m_axis_tuser(addresses),
      .m_axis_tlast(last)
  );

  integer sets = 0, step = 0, sent = 0, clock = 0, waited = 0, i;
  reg     is_written, is_taken;

  function [A-1:0] subcarrier(input integer vector);
    reg [31:A] unused_bits;
    {unused_bits, subcarrier} = vector % GROUP;
  endfunction

  // A column of each stage and a scaling at each clock. The first stage is written only once.
  task write;
    begin
      {write_x, write_first, write_scaling, commit} = 0;
      if (sets < MATRICES && step < USERS) begin
        for (i = 0; i < INPUTS; i = i + 1)
          next_x[i*X +: X] = jfaeq_testbench.matrix[(sets*USERS + step)*INPUTS + i][X-1:0];
        {x, write_x[step]} = {next_x, 1'b1};
      end
      if (sets == 0 && step < PORTS) begin
        for (i = 0; i < ANTENNAS; i = i + 1)
          next_first[i*FIRST +: FIRST] = first[step*ANTENNAS + i][FIRST-1:0];
        {first_x, write_first[step]} = {next_first, 1'b1};
        {first_factor, first_shift}  = {first_factors[step][19:0], first_shifts[step][FIRST_S-1:0]};
      end
      if (sets < MATRICES && step < GROUP) begin
        for (i = 0; i < USERS; i = i + 1) begin
          factor[i*20 +: 20] = jfaeq_testbench.factors[(sets*GROUP + step)*USERS + i][19:0];
          shift[i*S +: S]    = jfaeq_testbench.shifts[(sets*GROUP + step)*USERS + i][S-1:0];
          weight[i*10 +: 10] = weights[(sets*GROUP + step)*USERS + i][9:0];
        end
        {address, write_scaling} = {step[A-1:0], 1'b1};
      end
      // A set must not take over before the last one's symbol has begun.
      commit = sets < MATRICES && step >= USERS && step >= GROUP && step >= P
               && sent > (sets - 1) * VECTORS;
    end
  endtask

  // A symbol begins once its set has taken over.
  task offer;
    begin
      for (i = 0; i < ANTENNAS && sent < ALL; i = i + 1)
        if (PORTS > 0) next_y[i*Y +: Y] = antennas[sent*ANTENNAS + i][Y-1:0];
        else next_y[i*Y +: Y] = jfaeq_testbench.samples[sent*ANTENNAS + i][Y-1:0];
      {y, y_address, y_last} = {next_y, subcarrier(sent), sent % VECTORS == VECTORS - 1};
      y_valid = sent < ALL && (sent % VECTORS > 0 || sets > sent / VECTORS && write_ready || y_valid);
    end
  endtask

  task check;
    begin
      expected = 0;
      for (i = 0; i < USERS * Q; i = i + 1)
        expected[(i / Q * 8 + i % Q)*L +: L] = soft_bits[received*USERS*Q + i][L-1:0];
      if ({last, addresses, llrs}
          !== {received % VECTORS == VECTORS - 1, 1'b0, subcarrier(received), expected})
        jfaeq_testbench.fail("receiver", "mismatch at vector", received);
    end
  endtask

  `define READ_ALL(FILE, MEMORY, WIDTH, count) \
    $readmemh(FILE, MEMORY); \
    for (i = 0; i < count; i = i + 1) \
      if (^MEMORY[i] === 1'bx || MEMORY[i] >> WIDTH != 0) jfaeq_testbench.fail(FILE, "bad word", i)

  initial begin
    {done, received} = 0;
    wait (start);
    if (Q > 0) begin
      `READ_ALL("weights.hex",   weights,   10, MATRICES * GROUP * USERS);
      `READ_ALL("soft_bits.hex", soft_bits, L,  ALL * USERS * Q);
      if (PORTS > 0) begin
        `READ_ALL("antennas.hex",      antennas,      Y,       ALL * ANTENNAS);
        `READ_ALL("first.hex",         first,         FIRST,   P * ANTENNAS);
        `READ_ALL("first_factors.hex", first_factors, 20,      P);
        `READ_ALL("first_shifts.hex",  first_shifts,  FIRST_S, P);
      end
      #1 aclk = 1;
      #1 {aclk, aresetn} = 2'b01;
      while (received < ALL && waited < 1000 + USERS + GROUP + P) begin
        #1 write;
        offer;
        ready = clock % 17 < 11;
        #1 {is_written, is_taken} = {write_ready, y_valid && y_ready};
        waited = waited + 1;
        if (valid && ready) begin
          check;
          {received, waited} = {received + 32'd1, 32'd0};
        end
        aclk = 1;
        #1 aclk = 0;
        clock = clock + 1;
        if (is_written) {sets, step} = commit ? {sets + 32'd1, 32'd0} : {sets, step + 32'd1};
        if (is_taken) {sent, y_valid} = {sent + 32'd1, 1'b0};
      end
      if (received < ALL) jfaeq_testbench.fail("receiver", "lost vector", received);
    end
    done = 1;
  end
endmodule
`endif
