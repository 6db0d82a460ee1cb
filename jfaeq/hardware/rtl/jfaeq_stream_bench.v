// The part of jfaeq_testbench that plays its files through jfaeq_stream.
//
// A visit is a run of vectors with one matrix. Once a slot of the memory has had its visit, it is
// rewritten while the others run. Version v is matrix v of the files, with its antennas and users
// rotated by v, so that old words give wrong estimates even if the files hold one matrix.
`ifndef SYNTHESIS
module jfaeq_stream_bench #(
    parameter ANTENNAS = 256, USERS = 16, LEVELS = 2, SAMPLE_BITS = 8, FACTOR_BITS = 10,
    parameter ESTIMATE_BITS = 12, MATRICES = 1, GROUP = 1, VECTORS = 16, CORNERS = 8, X = 2, S = 5
) (
    input  wire    start,
    output reg     done,
    output integer received
);
  localparam SLOTS = 3, ADDRESS_BITS = $clog2(SLOTS * GROUP), NONE = -1, NEVER = 2**30, RING = 64;
  localparam Y = 2 * SAMPLE_BITS, F = 2 * FACTOR_BITS, E = 2 * ESTIMATE_BITS;
  localparam BYTES = (ANTENNAS * Y + 7) / 8, TAG = ADDRESS_BITS + 3;

  reg                     aclk = 0, aresetn = 0, write_scaling = 0;
  reg  [USERS-1:0]        write_x = 0;
  reg  [1:0]              matrix_address;
  reg  [ADDRESS_BITS-1:0] scaling_address;
  reg  [ANTENNAS*X-1:0]   x, next_x;
  reg  [USERS*F-1:0]      factor;
  reg  [USERS*S-1:0]      shift;
  reg  [BYTES*8-1:0]      y, next_y = 0;
  reg  [ADDRESS_BITS+1:0] addresses;
  reg                     y_valid = 0, y_last, ready = 0;
  wire                    y_ready, valid, last;
  wire [USERS*E-1:0]      estimate;
  wire [ADDRESS_BITS+1:0] addresses_out;

  jfaeq_stream #(
      .ANTENNAS(ANTENNAS), .USERS(USERS), .LEVELS(LEVELS), .SAMPLE_BITS(SAMPLE_BITS),
      .FACTOR_BITS(FACTOR_BITS), .ESTIMATE_BITS(ESTIMATE_BITS),
      .MATRICES(SLOTS), .SCALINGS(SLOTS * GROUP)
  ) stream (
      .aclk(aclk), .aresetn(aresetn),
      .write_x(write_x), .matrix_address(matrix_address), .x(x),
      .write_scaling(write_scaling), .scaling_address(scaling_address),
      .factor(factor), .shift(shift),
      .s_axis_tvalid(y_valid), .s_axis_tready(y_ready), .s_axis_tdata(y),
      .s_axis_tuser(addresses), .s_axis_tlast(y_last),
      .m_axis_tvalid(valid), .m_axis_tready(ready), .m_axis_tdata(estimate), .m_axis_tlast(last),
      .m_axis_tuser(addresses_out)
  );

  integer           version [0:SLOTS-1], usable_from [0:SLOTS-1];
  reg [SLOTS-1:0]   is_spent = {SLOTS{1'b1}};
  reg [TAG+USERS*E-1:0] expected [0:RING-1];  // {last, addresses, estimates} of the vectors on their way
  integer           clock = 0, seed = 1, sent = 0, versions = 0, waited = 0, pause = 0;
  integer           written = NONE, step = 0;           // the writer's slot, and how far it is
  integer           slot = 0, left = 0, position = 0;  // the visit's slot, and its vectors to come
  integer           i;
  reg               stalls, was_offered = 0;

  function integer below(input integer limit);
    begin
      seed  = seed * 1103515245 + 12345;
      below = (seed >> 16 & 32767) % limit;
    end
  endfunction

  // A column and a scaling at each clock, into a slot that is spent.
  task write(input integer slots);
    integer v, m, address;
    begin
      {write_x, write_scaling} = 0;
      if (written != NONE && usable_from[written] <= clock) written = NONE;
      for (i = 0; i < slots; i = i + 1)
        if (written == NONE && is_spent[i] && !(i == slot && (left > 0 || y_valid))) begin
          written        = i;
          step           = 0;
          is_spent[i]    = 0;
          usable_from[i] = NEVER;
          version[i]     = versions;
          versions       = versions + 1;
        end
      if (written != NONE && usable_from[written] == NEVER && !(stalls && below(4) == 0)) begin
        v       = version[written];
        m       = v % MATRICES;
        address = written * GROUP + step;
        if (step < USERS) begin
          for (i = 0; i < ANTENNAS; i = i + 1)
            next_x[i*X +: X] = jfaeq_testbench.matrix[
                (m*USERS + (step + v) % USERS)*ANTENNAS + (i + v) % ANTENNAS][X-1:0];
          {x, matrix_address, write_x[step]} = {next_x, written[1:0], 1'b1};
        end
        if (step < GROUP) begin
          for (i = 0; i < USERS; i = i + 1) begin
            factor[i*F +: F] = jfaeq_testbench.factors[(m*GROUP + step)*USERS + (i + v) % USERS][F-1:0];
            shift[i*S +: S]  = jfaeq_testbench.shifts[(m*GROUP + step)*USERS + (i + v) % USERS][S-1:0];
          end
          {scaling_address, write_scaling} = {address[ADDRESS_BITS-1:0], address < SLOTS * GROUP};
        end
        step = step + 1;
        if (step >= USERS && step >= GROUP) usable_from[written] = clock + 2;
      end
    end
  endtask

  // The visit's next vector, which is one of the matrix's own or a corner.
  task offer;
    integer v, m, n, vector, address;
    begin
      v        = version[slot];
      m        = v % MATRICES;
      n        = position % (VECTORS + CORNERS);
      vector   = n < VECTORS ? m*VECTORS + n : MATRICES*VECTORS + m*CORNERS + n - VECTORS;
      address  = slot * GROUP + (n < VECTORS ? n % GROUP : 0);
      position = position + 1;
      left     = left - 1;
      for (i = 0; i < ANTENNAS; i = i + 1)
        next_y[i*Y +: Y] = jfaeq_testbench.samples[vector*ANTENNAS + (i + v) % ANTENNAS][Y-1:0];
      for (i = 0; i < USERS; i = i + 1)
        expected[sent % RING][i*E +: E] =
            jfaeq_testbench.estimates[vector*USERS + (i + v) % USERS][E-1:0];
      {y, y_last, y_valid} = {next_y, left == 0, address < SLOTS * GROUP};
      addresses            = {slot[1:0], address[ADDRESS_BITS-1:0]};
      expected[sent % RING][USERS*E +: TAG] = {y_last, addresses};
    end
  endtask

  // One clock, and a look at both handshakes.
  task tick;
    reg is_taken;
    begin
      if (stalls && pause == 0 && below(6) == 0) pause = 1 + below(12);
      ready = pause == 0;
      #1 is_taken = y_valid && y_ready;
      if (^{valid, y_ready} === 1'bx || was_offered && !valid)
        jfaeq_testbench.fail("stream", "broken handshake at clock", clock);
      if (!stalls && y_valid && !y_ready) jfaeq_testbench.fail("stream", "idle at clock", clock);
      if (valid && (received >= sent || {last, addresses_out, estimate} !== expected[received % RING]))
        jfaeq_testbench.fail("stream", "mismatch at vector", received);
      was_offered = valid && !ready;
      waited      = valid && ready && received < sent ? 0 : waited + 1;
      if (valid && ready) received = received + 1;
      if (is_taken) sent = sent + 1;
      if (pause > 0) pause = pause - 1;
      aclk = 1;
      #1 aclk = 0;
      clock = clock + 1;
      if (is_taken) {y_valid, addresses} = {1'b0, {ADDRESS_BITS+2{1'bx}}};
    end
  endtask

  // Without stalls, a slot that is being written is passed over, and no clock may be idle.
  task run(input with_stalls, input integer slots, input integer visits, input integer length);
    integer begun, next;
    begin
      stalls = with_stalls;
      begun  = 0;
      while ((begun < visits || left > 0 || y_valid || received < sent)
             && waited < 1000 + 4 * (USERS + GROUP)) begin
        write(slots);
        next = (slot + 1) % slots;
        if (!stalls && next == written) next = (slot + 2) % slots;
        if (begun < visits && left == 0 && !y_valid && usable_from[next] <= clock) begin
          slot           = next;
          is_spent[slot] = 1;
          left           = length > 0 ? length : 1 + below(4);
          begun          = begun + 1;
        end
        // A visit's first vector comes as early as the write allows.
        if (left > 0 && !y_valid && !(stalls && usable_from[slot] < clock && below(3) == 0)) offer;
        if (!stalls && !y_valid && begun < visits)
          jfaeq_testbench.fail("stream", "no vector at clock", clock);
        tick;
      end
      if (received != sent || y_valid) jfaeq_testbench.fail("stream", "lost vector", received);
    end
  endtask

  initial begin
    {done, received} = 0;
    for (i = 0; i < SLOTS; i = i + 1) usable_from[i] = NEVER;
    wait (start);
    #1 aclk = 1;
    #1 {aclk, aresetn} = 2'b01;
    run(1, 1, MATRICES, VECTORS + CORNERS);  // every vector of the files
    run(1, 1, 3, 0);                         // short visits to one slot, which is rewritten in place
    run(1, SLOTS, 9, 0);
    run(0, SLOTS, 2, 12);
    run(0, SLOTS, 6, 1);
    repeat (8) tick;                         // nothing more may come
    done = 1;
  end
endmodule
`endif
