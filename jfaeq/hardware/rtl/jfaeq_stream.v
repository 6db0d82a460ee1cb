// The equalizer for an OFDM receiver: AXI4-Stream in and out, and a memory of matrices and scalings.
//
//   x -> prepare -> [ ] -> matrices           scalings <- [ ] <- factor, shift
//                             |                  |
//   s_axis -> [ ] -> block sums -> [ ] -> sum -> [ ] -> times factor -> [ ] -> [ ] -> queue -> m_axis
//
// The pipeline never stops. A vector is taken only if the queue has a place for its estimates, so
// no register needs an enable, and no ready signal passes through. The words are jfaeq_equalizer's.
module jfaeq_stream #(
    parameter ANTENNAS      = 256,
    parameter USERS         = 16,
    parameter LEVELS        = 2,
    parameter SAMPLE_BITS   = 8,
    parameter FACTOR_BITS   = 10,
    parameter ESTIMATE_BITS = 12,
    parameter MATRICES      = 100,
    parameter SCALINGS      = 1200,
    // These follow from the above.
    parameter BITS          = $clog2(LEVELS),
    parameter PRODUCT_BITS  = BITS + SAMPLE_BITS + 1 + $clog2(ANTENNAS),
    parameter SHIFT_BITS    = $clog2(PRODUCT_BITS + FACTOR_BITS + 1),
    parameter MATRIX_BITS   = MATRICES > 1 ? $clog2(MATRICES) : 1,
    parameter SCALING_BITS  = SCALINGS > 1 ? $clog2(SCALINGS) : 1,
    parameter IN_BITS       = (ANTENNAS * SAMPLE_BITS + 3) / 4 * 8,  // whole bytes
    parameter OUT_BITS      = (USERS * ESTIMATE_BITS + 3) / 4 * 8
) (
    input  wire                                aclk,
    input  wire                                aresetn,  // synchronous; the memory keeps its words

    // A write at one clock holds for the vectors that are taken two clocks later or more.
    input  wire [USERS-1:0]                    write_x,  // bit u: x is user u's column
    input  wire [MATRIX_BITS-1:0]              matrix_address,
    input  wire [ANTENNAS*2*BITS-1:0]          x,
    input  wire                                write_scaling,
    input  wire [SCALING_BITS-1:0]             scaling_address,
    input  wire [USERS*2*FACTOR_BITS-1:0]      factor,
    input  wire [USERS*SHIFT_BITS-1:0]         shift,

    input  wire                                s_axis_tvalid,
    output wire                                s_axis_tready,
    input  wire [IN_BITS-1:0]                  s_axis_tdata,  // y
    input  wire [MATRIX_BITS+SCALING_BITS-1:0] s_axis_tuser,  // its {matrix, scaling} addresses
    input  wire                                s_axis_tlast,  // is handed on

    output wire                                m_axis_tvalid,
    input  wire                                m_axis_tready,
    output wire [OUT_BITS-1:0]                 m_axis_tdata,  // the estimates
    output wire                                m_axis_tlast,
    output wire [MATRIX_BITS+SCALING_BITS-1:0] m_axis_tuser
);
  localparam STAGES = 5;
  localparam BLOCK  = 13;  // which takes one layer of adders less than 16
  localparam COLUMN = ANTENNAS * 2 * BITS, OFFSET = 2 * (PRODUCT_BITS - 1);
  localparam F = 2 * FACTOR_BITS, S = SHIFT_BITS, E = 2 * ESTIMATE_BITS;
  localparam TAG = MATRIX_BITS + SCALING_BITS + 1;
  // With 3 or 5 levels, three parts share a word of the memory.
  localparam IS_PACKED = LEVELS == 3 || LEVELS == 5, TRIPLES = (2 * ANTENNAS + 2) / 3;
  localparam TRIPLE = 3 * BITS, WORD = LEVELS + 2, STORED = IS_PACKED ? TRIPLES * WORD : COLUMN;

  // Writing

  wire [COLUMN-1:0]       new_column;
  wire [STORED-1:0]       new_words;
  wire [OFFSET-1:0]       new_offset;
  reg  [USERS*(F+S)-1:0]  new_scaling;
  reg  [MATRIX_BITS-1:0]  new_matrix_address;
  reg  [SCALING_BITS-1:0] new_scaling_address;
  reg  [USERS-1:0]        store_column;
  reg                     store_scaling;

  jfaeq_prepare #(.ENTRIES(ANTENNAS), .LEVELS(LEVELS), .SAMPLE_BITS(SAMPLE_BITS), .STAGED(1))
      prepare (.clk(aclk), .codes(x), .column(new_column), .offset(new_offset));

  always @(posedge aclk) begin
    {store_column, new_matrix_address}                <= {write_x, matrix_address};
    {store_scaling, new_scaling_address, new_scaling} <= {write_scaling, scaling_address, factor, shift};
  end

  genvar u, n;
  generate
    if (IS_PACKED) begin : packing
      wire [TRIPLES*TRIPLE-1:0] parts = {{TRIPLES*TRIPLE-COLUMN{1'b0}}, new_column};

      for (n = 0; n < TRIPLES; n = n + 1) begin : triple
        jfaeq_pack #(.LEVELS(LEVELS))
            pack (.parts(parts[n*TRIPLE +: TRIPLE]), .word(new_words[n*WORD +: WORD]));
      end
    end else begin : plain
      assign new_words = new_column;
    end
  endgenerate

  // Reading. A matrix is read once for all the vectors that follow one another with its address.

  wire                   take     = s_axis_tvalid && s_axis_tready;
  wire [MATRIX_BITS-1:0] matrix   = s_axis_tuser[SCALING_BITS +: MATRIX_BITS];
  wire                   is_known = {1'b0, matrix} < MATRICES[MATRIX_BITS:0]
                           && {1'b0, s_axis_tuser[0 +: SCALING_BITS]} < SCALINGS[SCALING_BITS:0];
  reg  [MATRIX_BITS-1:0] held_matrix;
  reg                    is_stale;
  wire                   read_matrix = take && (is_stale || matrix != held_matrix);
  wire [USERS*(F+S)-1:0] scaling_1;
  reg  [USERS*(F+S)-1:0] scaling_2, scaling_3;
  reg  [ANTENNAS*2*SAMPLE_BITS-1:0] samples;
  reg  [STAGES:1]                   valid, known;
  reg  [STAGES*TAG-1:0]             tags;
  wire                              unused = &s_axis_tdata;

  always @(posedge aclk) begin
    if (take) held_matrix <= matrix;
    is_stale <= !aresetn || (|store_column && new_matrix_address == (take ? matrix : held_matrix))
                         || (is_stale && !take);
    samples  <= s_axis_tdata[ANTENNAS*2*SAMPLE_BITS-1:0];
    valid    <= aresetn ? {valid[STAGES-1:1], take} : {STAGES{1'b0}};
    known    <= {known[STAGES-1:1], is_known};
    tags     <= {tags[(STAGES-1)*TAG-1:0], s_axis_tlast, s_axis_tuser};
    {scaling_3, scaling_2} <= {scaling_2, scaling_1};
  end

  jfaeq_memory #(.WORDS(SCALINGS), .WIDTH(USERS * (F + S))) scalings (
      .clk(aclk), .write(store_scaling), .write_address(new_scaling_address), .in(new_scaling),
      .read(take), .read_address(s_axis_tuser[0 +: SCALING_BITS]), .out(scaling_1)
  );

  // Equalizing

  wire [USERS*E-1:0] estimates, leaving;

  generate
    for (u = 0; u < USERS; u = u + 1) begin : user
      wire [STORED-1:0]         words;
      wire [COLUMN-1:0]         column;
      wire [OFFSET-1:0]         offset;
      wire [2*PRODUCT_BITS-1:0] turned;

      jfaeq_memory #(.WORDS(MATRICES), .WIDTH(STORED + OFFSET)) columns (
          .clk(aclk), .write(store_column[u]), .write_address(new_matrix_address),
          .in({new_words, new_offset}),
          .read(read_matrix), .read_address(matrix), .out({words, offset})
      );
      if (IS_PACKED) begin : unpacking
        wire [TRIPLES*TRIPLE-1:0] parts;
        wire                      unused_parts = &parts;

        for (n = 0; n < TRIPLES; n = n + 1) begin : triple
          jfaeq_unpack #(.LEVELS(LEVELS))
              unpack (.word(words[n*WORD +: WORD]), .parts(parts[n*TRIPLE +: TRIPLE]));
        end
        assign column = parts[COLUMN-1:0];
      end else begin : plain
        assign column = words;
      end
      jfaeq_product #(
          .ANTENNAS(ANTENNAS), .LEVELS(LEVELS), .SAMPLE_BITS(SAMPLE_BITS), .BLOCK(BLOCK), .TURNED(1)
      ) multiply (.clk(aclk), .column(column), .offset(offset), .y(samples), .product(turned));
      jfaeq_staged_scaling #(
          .LEVELS(LEVELS), .PRODUCT_BITS(PRODUCT_BITS), .FACTOR_BITS(FACTOR_BITS),
          .ESTIMATE_BITS(ESTIMATE_BITS)
      ) scale (
          .clk(aclk), .turned(turned), .factor(scaling_3[USERS*S + u*F +: F]),
          .shift(scaling_3[u*S +: S]), .estimate(estimates[u*E +: E])
      );
    end
  endgenerate

  // A place is held from the clock that takes a vector to the one after its estimates have left.
  jfaeq_queue #(.PLACES(STAGES + 2), .WIDTH(TAG + USERS * E)) queue (
      .clk(aclk), .reset(!aresetn), .has_place(s_axis_tready), .reserve(take),
      .put(valid[STAGES]), .in({tags[(STAGES-1)*TAG +: TAG], estimates & {USERS*E{known[STAGES]}}}),
      .valid(m_axis_tvalid), .ready(m_axis_tready), .out({m_axis_tlast, m_axis_tuser, leaving})
  );
  assign m_axis_tdata = {{OUT_BITS-USERS*E{1'b0}}, leaving};
endmodule
