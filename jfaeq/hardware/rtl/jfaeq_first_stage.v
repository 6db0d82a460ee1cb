// The unit's products and scaling, from the antennas to the ports, in five clocks.
//
// Each port has a second copy of its column and scaling, which is written while the first serves.
module jfaeq_first_stage #(
    parameter ANTENNAS     = 256,
    parameter PORTS        = 32,
    parameter LEVELS       = 2,
    parameter SAMPLE_BITS  = 8,
    parameter FACTOR_BITS  = 10,
    parameter PORT_BITS    = 8,
    parameter BITS         = $clog2(LEVELS),
    parameter PRODUCT_BITS = BITS + SAMPLE_BITS + 1 + $clog2(ANTENNAS),
    parameter SHIFT_BITS   = $clog2(PRODUCT_BITS + FACTOR_BITS + 1)
) (
    input  wire                              clk,
    input  wire [PORTS-1:0]                  write,
    input  wire [ANTENNAS*2*BITS-1:0]        x,
    input  wire [2*FACTOR_BITS-1:0]          factor,
    input  wire [SHIFT_BITS-1:0]             shift,
    input  wire                              swap,  // the copies hold from this clock's vector on
    input  wire [ANTENNAS*2*SAMPLE_BITS-1:0] y,
    output wire [PORTS*2*PORT_BITS-1:0]      ports
);
  localparam COLUMN = ANTENNAS * 2 * BITS, OFFSET = 2 * (PRODUCT_BITS - 1);
  localparam SCALE  = 2 * FACTOR_BITS + SHIFT_BITS;

  reg  [ANTENNAS*2*SAMPLE_BITS-1:0] samples;
  wire [COLUMN-1:0]                 new_column;
  wire [OFFSET-1:0]                 new_offset;

  always @(posedge clk) samples <= y;
  jfaeq_prepare #(.ENTRIES(ANTENNAS), .LEVELS(LEVELS), .SAMPLE_BITS(SAMPLE_BITS))
      prepare (.clk(clk), .codes(x), .column(new_column), .offset(new_offset));

  genvar p;
  generate
    for (p = 0; p < PORTS; p = p + 1) begin : port
      reg  [COLUMN+OFFSET+SCALE-1:0] copy;
      reg  [COLUMN-1:0]              column;
      reg  [OFFSET-1:0]              offset;
      reg  [SCALE-1:0]               scale_1, scale_2, scale_3;  // in step with the vector
      wire [2*PRODUCT_BITS-1:0]      product;

      always @(posedge clk) begin
        if (write[p]) copy <= {new_column, new_offset, factor, shift};
        if (swap) {column, offset, scale_1} <= copy;
        {scale_3, scale_2} <= {scale_2, scale_1};
      end

      jfaeq_product #(.ANTENNAS(ANTENNAS), .LEVELS(LEVELS), .SAMPLE_BITS(SAMPLE_BITS))
          multiply (.clk(clk), .column(column), .offset(offset), .y(samples), .product(product));
      jfaeq_scaling #(
          .PRODUCT_BITS(PRODUCT_BITS), .FACTOR_BITS(FACTOR_BITS), .ESTIMATE_BITS(PORT_BITS)
      ) scale (
          .clk(clk), .product(product), .factor(scale_3[SHIFT_BITS +: 2*FACTOR_BITS]),
          .shift(scale_3[0 +: SHIFT_BITS]), .estimate(ports[p*2*PORT_BITS +: 2*PORT_BITS])
      );
    end
  endgenerate
endmodule
