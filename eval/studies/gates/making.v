// The parts of the account that the unit does not have.

// A complex dot product of 16 terms in the unit's own circuit, with both operands in registers.
module multiply_adds #(
    parameter LEVELS      = 16,
    parameter SAMPLE_BITS = 8,
    parameter BITS        = $clog2(LEVELS),
    parameter SUM_BITS    = BITS + SAMPLE_BITS + 4
) (
    input  wire                      clk,
    input  wire [32*BITS-1:0]        x,
    input  wire [32*SAMPLE_BITS-1:0] y,
    output wire [2*SUM_BITS+1:0]     product
);
  reg  [32*BITS-1:0]        codes;
  reg  [32*SAMPLE_BITS-1:0] samples;
  wire [32*BITS-1:0]        column;
  wire [2*SUM_BITS-1:0]     offset;

  always @(posedge clk) {codes, samples} <= {x, y};
  jfaeq_prepare #(.ENTRIES(16), .LEVELS(LEVELS), .SAMPLE_BITS(SAMPLE_BITS))
      prepare (.clk(clk), .codes(codes), .column(column), .offset(offset));
  jfaeq_product #(.ANTENNAS(16), .LEVELS(LEVELS), .SAMPLE_BITS(SAMPLE_BITS))
      multiply (.clk(clk), .column(column), .offset(offset), .y(samples), .product(product));
endmodule
