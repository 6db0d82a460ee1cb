// estimate = product * factor / 2^shift in two clocks.
//
// The factor's parts are odd integers, so this is one more turned entry, with the product as its
// sample. That is smaller than four multipliers.
module jfaeq_scaling #(
    parameter PRODUCT_BITS  = 18,
    parameter FACTOR_BITS   = 10,
    parameter ESTIMATE_BITS = 12,
    parameter SHIFT_BITS    = $clog2(PRODUCT_BITS + FACTOR_BITS + 1)
) (
    input  wire                       clk,
    input  wire [2*PRODUCT_BITS-1:0]  product,
    input  wire [2*FACTOR_BITS-1:0]   factor,  // the code c stands for 2c + 1
    input  wire [SHIFT_BITS-1:0]      shift,
    output reg  [2*ESTIMATE_BITS-1:0] estimate
);
  localparam WIDTH = PRODUCT_BITS + FACTOR_BITS;

  // The sum conjugates its entry. So does inverting the imaginary part's code.
  wire [2*FACTOR_BITS-1:0] conjugate = factor ^ {{FACTOR_BITS{1'b0}}, {FACTOR_BITS{1'b1}}};
  wire [2*FACTOR_BITS-1:0] entry;
  wire [WIDTH-1:0]         sum_re, sum_im, offset_re, offset_im;

  jfaeq_prepare #(.ENTRIES(1), .LEVELS(2**FACTOR_BITS), .SAMPLE_BITS(PRODUCT_BITS))
      prepare (.clk(clk), .codes(conjugate), .column(entry), .offset({offset_re, offset_im}));
  jfaeq_turned_sum #(.ENTRIES(1), .BITS(FACTOR_BITS), .SAMPLE_BITS(PRODUCT_BITS))
      sum (.x(entry), .y(product), .re(sum_re), .im(sum_im));

  reg  [WIDTH-1:0]      re, im;
  reg  [SHIFT_BITS-1:0] held_shift;
  wire [WIDTH:0]        p = {re[WIDTH-1], re};
  wire [WIDTH:0]        q = {im[WIDTH-1], im};

  wire [2*ESTIMATE_BITS-1:0] narrowed;

  jfaeq_narrow #(.WIDTH(WIDTH + 1), .ESTIMATE_BITS(ESTIMATE_BITS), .SHIFT_BITS(SHIFT_BITS))
      narrow (.value({p + q, q - p}), .shift(held_shift), .estimate(narrowed));  // times 1 - j

  always @(posedge clk) begin
    re         <= sum_re - offset_re;
    im         <= sum_im - offset_im;
    held_shift <= shift;
    estimate   <= narrowed;
  end
endmodule
