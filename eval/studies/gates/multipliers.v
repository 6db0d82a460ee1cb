// The conventional rival of jfaeq_product, with its ports and pipeline: four multipliers per entry,
// on a matrix in two's complement. It is for one block of up to 16 antennas.
module multipliers #(
    parameter ANTENNAS    = 16,
    parameter BITS        = 10,
    parameter SAMPLE_BITS = 8,
    parameter WIDTH       = BITS + SAMPLE_BITS + 1 + $clog2(ANTENNAS)
) (
    input  wire                              clk,
    input  wire [ANTENNAS*2*BITS-1:0]        column,
    input  wire [ANTENNAS*2*SAMPLE_BITS-1:0] y,
    output reg  [2*WIDTH-1:0]                product
);
  reg signed [BITS-1:0]        x_re, x_im;
  reg signed [SAMPLE_BITS-1:0] a, b;
  reg signed [WIDTH-1:0]       re, im;
  reg        [2*WIDTH-1:0]     held;
  integer                      entry;

  always @* begin
    re = 0;
    im = 0;
    for (entry = 0; entry < ANTENNAS; entry = entry + 1) begin
      {x_re, x_im} = column[entry*2*BITS +: 2*BITS];
      {a, b} = y[entry*2*SAMPLE_BITS +: 2*SAMPLE_BITS];
      re = re + x_re * a + x_im * b;
      im = im + x_re * b - x_im * a;
    end
  end

  always @(posedge clk) {held, product} <= {re, im, held};
endmodule
