// From an FFT's sample vectors to a decoder's LLRs, by AXI4-Stream.
//
//   s_axis -> first stage -> queue -> jfaeq_stream -> demappers -> queue -> m_axis
//             (if PORTS > 0)
//
// There are two sets of all that is stored. One serves while the other is written. A vector carries
// its set as the lowest bit of both of its addresses.
module jfaeq_receiver #(
    parameter ANTENNAS     = 256,
    parameter USERS        = 16,
    parameter LEVELS       = 2,  // behind a first stage, those of the second
    parameter SAMPLE_BITS  = 8,
    parameter PORTS        = 0,  // of the first stage, or 0 for none
    parameter FIRST_LEVELS = 2,
    parameter PORT_BITS    = 8,
    parameter LLR_BITS     = 8,
    parameter NR_ORDER     = 0,
    parameter MATRICES     = 100,  // in each set
    parameter SCALINGS     = 1200,
    // These follow from the above.
    parameter INPUTS           = PORTS > 0 ? PORTS : ANTENNAS,
    parameter INPUT_BITS       = PORTS > 0 ? PORT_BITS : SAMPLE_BITS,
    parameter BITS             = $clog2(LEVELS),
    parameter FIRST_BITS       = $clog2(FIRST_LEVELS),
    parameter SHIFT_BITS       = $clog2(BITS + INPUT_BITS + $clog2(INPUTS) + 12),
    parameter FIRST_SHIFT_BITS = $clog2(FIRST_BITS + SAMPLE_BITS + $clog2(ANTENNAS) + 12),
    parameter MATRIX_BITS      = MATRICES > 1 ? $clog2(MATRICES) : 1,
    parameter SCALING_BITS     = SCALINGS > 1 ? $clog2(SCALINGS) : 1
) (
    input  wire                                    aclk,
    input  wire                                    aresetn,  // synchronous; a new set must follow

    output wire                                    write_ready,  // without it, none of these counts
    input  wire [USERS-1:0]                        write_x,
    input  wire [MATRIX_BITS-1:0]                  matrix_address,
    input  wire [INPUTS*2*BITS-1:0]                x,
    input  wire                                    write_scaling,
    input  wire [SCALING_BITS-1:0]                 scaling_address,
    input  wire [USERS*20-1:0]                     factor,
    input  wire [USERS*SHIFT_BITS-1:0]             shift,
    input  wire [USERS*10-1:0]                     weight,
    input  wire [(PORTS > 0 ? PORTS : 1)-1:0]      write_first,
    input  wire [ANTENNAS*2*FIRST_BITS-1:0]        first_x,
    input  wire [19:0]                             first_factor,
    input  wire [FIRST_SHIFT_BITS-1:0]             first_shift,
    input  wire                                    commit,
    input  wire [USERS*2-1:0]                      modulation,  // is taken with `commit`

    input  wire                                    s_axis_tvalid,
    output wire                                    s_axis_tready,
    input  wire [(ANTENNAS*SAMPLE_BITS+3)/4*8-1:0] s_axis_tdata,
    input  wire [MATRIX_BITS+SCALING_BITS-1:0]     s_axis_tuser,  // {matrix, scaling} addresses
    input  wire                                    s_axis_tlast,  // ends an OFDM symbol

    output wire                                    m_axis_tvalid,
    input  wire                                    m_axis_tready,
    output wire [USERS*8*LLR_BITS-1:0]             m_axis_tdata,
    output wire [MATRIX_BITS+SCALING_BITS-1:0]     m_axis_tuser,
    output wire                                    m_axis_tlast
);
  localparam M = MATRIX_BITS, S = SCALING_BITS, L = 8 * LLR_BITS;
  localparam Y = INPUTS * 2 * INPUT_BITS, DATA = (Y + 7) / 8 * 8;
  // A lone word has an address bit all the same, and so it gets a neighbour.
  localparam ALL_MATRICES = MATRICES > 1 ? 2 * MATRICES : 4;
  localparam ALL_SCALINGS = SCALINGS > 1 ? 2 * SCALINGS : 4;

  wire set, is_new, has_set, has_place;
  wire take = s_axis_tvalid && s_axis_tready;

  assign s_axis_tready = has_set && has_place;
  jfaeq_sets sets (
      .clk(aclk), .reset(!aresetn), .commit(commit), .enter(take), .is_last(s_axis_tlast),
      .leave(m_axis_tvalid && m_axis_tready), .set(set), .is_new(is_new), .has_set(has_set),
      .is_free(write_ready)
  );

  // The first stage

  wire         y_valid, y_ready, y_last, y_set;
  wire [Y-1:0] y;
  wire [M-1:0] y_matrix;
  wire [S-1:0] y_scaling;

  generate
    if (PORTS > 0) begin : two
      localparam TAG = M + S + 2;

      reg  [5:1]       valid;
      reg  [5*TAG-1:0] tags;
      wire [Y-1:0]     ports;
      wire             unused = &s_axis_tdata;

      always @(posedge aclk) begin
        valid <= aresetn ? {valid[4:1], take} : 5'b0;
        tags  <= {tags[4*TAG-1:0], s_axis_tlast, set, s_axis_tuser};
      end
      jfaeq_first_stage #(
          .ANTENNAS(ANTENNAS), .PORTS(PORTS), .LEVELS(FIRST_LEVELS), .SAMPLE_BITS(SAMPLE_BITS),
          .PORT_BITS(PORT_BITS)
      ) first (
          .clk(aclk), .write(write_first & {PORTS{write_ready}}), .x(first_x), .factor(first_factor),
          .shift(first_shift), .swap(is_new), .y(s_axis_tdata[ANTENNAS*2*SAMPLE_BITS-1:0]),
          .ports(ports)
      );
      jfaeq_queue #(.PLACES(7), .WIDTH(TAG + Y)) queue (
          .clk(aclk), .reset(!aresetn), .has_place(has_place), .reserve(take),
          .put(valid[5]), .in({tags[4*TAG +: TAG], ports}),
          .valid(y_valid), .ready(y_ready), .out({y_last, y_set, y_matrix, y_scaling, y})
      );
    end else begin : one
      wire unused = &{s_axis_tdata, write_first, first_x, first_factor, first_shift, is_new};

      assign {y_valid, has_place}                    = {s_axis_tvalid && has_set, y_ready};
      assign {y_last, y_set, y_matrix, y_scaling, y} = {s_axis_tlast, set, s_axis_tuser,
                                                        s_axis_tdata[Y-1:0]};
    end
  endgenerate

  // The matrix that follows the channel

  wire                estimate_valid, estimate_ready, estimate_last, estimate_set, unused_set;
  wire [USERS*24-1:0] estimates;
  wire [M-1:0]        matrix;
  wire [S-1:0]        scaling;

  jfaeq_stream #(
      .ANTENNAS(INPUTS), .USERS(USERS), .LEVELS(LEVELS), .SAMPLE_BITS(INPUT_BITS), .FACTOR_BITS(10),
      .ESTIMATE_BITS(12), .MATRICES(ALL_MATRICES), .SCALINGS(ALL_SCALINGS)
  ) stream (
      .aclk(aclk), .aresetn(aresetn),
      .write_x(write_x & {USERS{write_ready}}), .matrix_address({matrix_address, !set}), .x(x),
      .write_scaling(write_scaling && write_ready), .scaling_address({scaling_address, !set}),
      .factor(factor), .shift(shift),
      .s_axis_tvalid(y_valid), .s_axis_tready(y_ready), .s_axis_tdata({{DATA-Y{1'b0}}, y}),
      .s_axis_tuser({y_matrix, y_set, y_scaling, y_set}), .s_axis_tlast(y_last),
      .m_axis_tvalid(estimate_valid), .m_axis_tready(estimate_ready), .m_axis_tdata(estimates),
      .m_axis_tuser({matrix, unused_set, scaling, estimate_set}), .m_axis_tlast(estimate_last)
  );

  // The LLRs. An address beyond its memory gets a weight of zero.

  localparam TAG_BITS = M + S + 1;

  wire                  demap = estimate_valid && estimate_ready;
  wire [USERS*10-1:0]   weights;
  wire [USERS*L-1:0]    llrs;
  reg  [USERS*2-1:0]    modulations_0, modulations_1, modulations;
  reg  [USERS*24-1:0]   held;
  reg                   is_known;
  reg  [3:1]            demapped;
  reg  [3*TAG_BITS-1:0] held_tags;

  always @(posedge aclk) begin
    if (commit && write_ready && set) modulations_0 <= modulation;
    if (commit && write_ready && !set) modulations_1 <= modulation;
    {held, modulations} <= {estimates, estimate_set ? modulations_1 : modulations_0};
    is_known  <= {1'b0, matrix} < MATRICES[M:0] && {1'b0, scaling} < SCALINGS[S:0];
    demapped  <= aresetn ? {demapped[2:1], demap} : 3'b0;
    held_tags <= {held_tags[2*TAG_BITS-1:0], estimate_last, matrix, scaling};
  end

  jfaeq_memory #(.WORDS(ALL_SCALINGS), .WIDTH(USERS * 10)) weight_memory (
      .clk(aclk), .write(write_scaling && write_ready), .write_address({scaling_address, !set}),
      .in(weight), .read(demap), .read_address({scaling, estimate_set}), .out(weights)
  );

  genvar u;
  generate
    for (u = 0; u < USERS; u = u + 1) begin : user
      jfaeq_demapper #(.LLR_BITS(LLR_BITS), .NR_ORDER(NR_ORDER)) demapper (
          .clk(aclk), .estimate(held[u*24 +: 24] & {24{is_known}}), .modulation(modulations[u*2 +: 2]),
          .weight(weights[u*10 +: 10] & {10{is_known}}), .llrs(llrs[u*L +: L])
      );
    end
  endgenerate

  jfaeq_queue #(.PLACES(5), .WIDTH(TAG_BITS + USERS * L)) queue (
      .clk(aclk), .reset(!aresetn), .has_place(estimate_ready), .reserve(demap),
      .put(demapped[3]), .in({held_tags[2*TAG_BITS +: TAG_BITS], llrs}),
      .valid(m_axis_tvalid), .ready(m_axis_tready), .out({m_axis_tlast, m_axis_tuser, m_axis_tdata})
  );
endmodule
