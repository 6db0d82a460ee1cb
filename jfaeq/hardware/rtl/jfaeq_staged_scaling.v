// jfaeq_scaling in shorter steps: the factor's bit planes down to two rows, their sum, and the shift.
// The estimate comes two clocks later, and is not yet in a register.
//
// A turned sum lacks a factor 1 - j, which no adder makes up for here. With odd levels the product
// brings it along. With even ones the product lacks it too, and (1 - j)^2 is just -2j.
module jfaeq_staged_scaling #(
    parameter LEVELS        = 2,
    parameter PRODUCT_BITS  = 18,
    parameter FACTOR_BITS   = 10,
    parameter ESTIMATE_BITS = 12,
    parameter SHIFT_BITS    = $clog2(PRODUCT_BITS + FACTOR_BITS + 1)
) (
    input  wire                       clk,
    input  wire [2*PRODUCT_BITS-1:0]  turned,  // from jfaeq_product with TURNED
    input  wire [2*FACTOR_BITS-1:0]   factor,  // the code c stands for 2c + 1
    input  wire [SHIFT_BITS-1:0]      shift,
    output wire [2*ESTIMATE_BITS-1:0] estimate
);
  localparam WIDTH = PRODUCT_BITS + FACTOR_BITS, ROWS = FACTOR_BITS + 1;
  // The planes and the offset are those of jfaeq_prepare.
  localparam [FACTOR_BITS-1:0]  ALL    = {FACTOR_BITS{1'b1}};
  localparam [PRODUCT_BITS-1:0] SIGN   = {1'b1, {PRODUCT_BITS-1{1'b0}}};
  localparam [WIDTH-1:0]        OFFSET = {1'b0, ALL, {PRODUCT_BITS-1{1'b0}}};

  wire [FACTOR_BITS-1:0] f_re = factor[FACTOR_BITS +: FACTOR_BITS], f_im = factor[0 +: FACTOR_BITS];
  // The sum conjugates its entry, which is thus that of -j times the factor, or of the factor.
  wire [FACTOR_BITS-1:0] minus_re = (LEVELS % 2 == 0 ? f_im : f_re)  ^ ALL >> 1;
  wire [FACTOR_BITS-1:0] minus_im = (LEVELS % 2 == 0 ? f_re : ~f_im) ^ ALL >> 1;

  // One part of jfaeq_turned_sum, less its offset, as two rows whose carries have yet to ripple.
  function [2*WIDTH-1:0] two_rows(input [FACTOR_BITS-1:0] swap, input [FACTOR_BITS-1:0] minus,
                                  input [PRODUCT_BITS-1:0] own, input [PRODUCT_BITS-1:0] other);
    reg [(3*ROWS-4)*WIDTH-1:0] rows;
    reg [WIDTH-1:0]            a, b, c;
    integer                    k;
    begin
      rows[0 +: WIDTH] = {{PRODUCT_BITS{1'b0}}, minus} - OFFSET;
      for (k = 0; k < FACTOR_BITS; k = k + 1)
        rows[(k + 1)*WIDTH +: WIDTH] =
            {{FACTOR_BITS{1'b0}}, (swap[k] ? other : own) ^ SIGN ^ {PRODUCT_BITS{minus[k]}}} << k;
      for (k = 0; k < ROWS - 2; k = k + 1) begin  // three rows leave the front, and two join the end
        {a, b, c} = rows[3*k*WIDTH +: 3*WIDTH];
        rows[(ROWS + 2*k)*WIDTH +: 2*WIDTH] = {(a & b | (a ^ b) & c) << 1, a ^ b ^ c};
      end
      two_rows = rows[(3*ROWS - 6)*WIDTH +: 2*WIDTH];
    end
  endfunction

  wire [PRODUCT_BITS-1:0] p = turned[PRODUCT_BITS +: PRODUCT_BITS], q = turned[0 +: PRODUCT_BITS];
  reg  [WIDTH-1:0]        sums_re, carries_re, sums_im, carries_im, re, im;
  reg  [SHIFT_BITS-1:0]   shift_1, shift_2;

  always @(posedge clk) begin
    {carries_re, sums_re} <= two_rows(minus_re ^ minus_im, minus_im, p, q);
    {carries_im, sums_im} <= two_rows(minus_re ^ minus_im, minus_re, q, p);
    re                    <= sums_re + carries_re;
    im                    <= sums_im + carries_im;
    {shift_2, shift_1}    <= {shift_1, shift};
  end

  jfaeq_narrow #(.WIDTH(WIDTH + 1), .ESTIMATE_BITS(ESTIMATE_BITS), .SHIFT_BITS(SHIFT_BITS)) narrow (
      .value(LEVELS % 2 == 0 ? {re, 1'b0, im, 1'b0} : {re[WIDTH-1], re, im[WIDTH-1], im}),
      .shift(shift_2), .estimate(estimate)
  );
endmodule
