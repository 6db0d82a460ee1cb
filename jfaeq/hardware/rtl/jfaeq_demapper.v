// The max-log LLRs of one estimate, for QPSK to 256-QAM. They come two clocks later, and are not
// yet in a register. A positive one means 1.
//
// On a Gray-coded axis, folding at each bit's thresholds gives t, the distance to the nearest of
// them. With the points 2d apart, the LLR is 4d / variance times |t| + the sum of all |t| - 2kd > 0,
// where k counts the points that lie beyond the first on that side.
module jfaeq_demapper #(
    parameter LLR_BITS = 8,
    parameter NR_ORDER = 0
) (
    input  wire                  clk,
    input  wire [23:0]           estimate,    // in steps of 2^-8
    input  wire [1:0]            modulation,  // 0 to 3, for 2 to 8 bits in a symbol
    input  wire [9:0]            weight,      // {mantissa, exponent}
    output reg  [8*LLR_BITS-1:0] llrs         // the first bit's lowest, and zeros after the last
);
  localparam T = 16, SUM = T + 3, WIDTH = SUM + 5;  // bits of |t|, of the sum, and of its product
  localparam [LLR_BITS-2:0] TOP = {LLR_BITS-1{1'b1}};

  // In steps of 2^-12
  wire [T-1:0] d = modulation == 0 ? 2896 : modulation == 1 ? 1295 : modulation == 2 ? 632 : 314;

  reg  [1:0]            modulation_1, modulation_2;
  reg  [9:0]            weight_1;
  reg  [4:0]            exponent_2;
  wire [8*LLR_BITS-1:0] by_axis;

  always @(posedge clk) begin
    {modulation_2, modulation_1} <= {modulation_1, modulation};
    {exponent_2, weight_1}       <= {weight_1[4:0], weight};
  end

  genvar axis, i;
  generate
    for (axis = 0; axis < 2; axis = axis + 1) begin : part
      for (i = 0; i < 4; i = i + 1) begin : label
        localparam [2:0] BIT = i;

        wire [2:0]   below = {1'b0, modulation} - BIT;  // the bits after this one
        wire [T:0]   t;
        wire [T-1:0] size = t[T] ? -t[T-1:0] : t[T-1:0];

        if (i == 0) begin : first
          assign t = {estimate[23 - 12*axis], estimate[12 - 12*axis +: 12], 4'b0};
        end else begin : folded
          assign t = below[2] ? 0 : ({d, 1'b0} << below[1:0]) - {1'b0, label[i-1].size};
        end

        reg [SUM-1:0]   sum, sum_1, beyond;
        reg [WIDTH-1:0] product;
        reg             minus_1, minus_2;
        integer         k;

        always @* begin
          sum = {3'b0, size};
          for (k = 1; k < 8 >> i; k = k + 1) begin
            beyond = {3'b0, size} - {2'b0, d, 1'b0} * k[SUM-1:0];
            if (k >> below == 0 && !beyond[SUM-1]) sum = sum + beyond;
          end
        end

        always @(posedge clk) begin
          {sum_1, minus_1}   <= {sum, t[T] ^ (NR_ORDER != 0)};
          {product, minus_2} <= {{5'b0, sum_1} * {{SUM{1'b0}}, weight_1[9:5]}, minus_1};
        end

        wire [WIDTH:0]      halves  = {product, 1'b0} >> exponent_2;
        wire                is_full = |halves[WIDTH:LLR_BITS] || halves[LLR_BITS-1:1] == TOP;
        wire [LLR_BITS-1:0] rounded = is_full ? {1'b0, TOP}
                                              : halves[LLR_BITS:1] + {{LLR_BITS-1{1'b0}}, halves[0]};

        assign by_axis[(4*axis + i)*LLR_BITS +: LLR_BITS] = minus_2 ? -rounded : rounded;
      end
    end
  endgenerate

  // The paper's order has the real part's bits first. In NR's, the two parts take turns.
  integer m, n;

  always @* begin
    llrs = 0;
    for (m = 0; m < 4; m = m + 1)
      for (n = 0; n < 8; n = n + 1)
        if (modulation_2 == m[1:0] && n % 4 <= m)
          llrs[(NR_ORDER != 0 ? 2 * (n % 4) + n / 4 : n % 4 + n / 4 * (m + 1))*LLR_BITS +: LLR_BITS] =
              by_axis[n*LLR_BITS +: LLR_BITS];
  end
endmodule
