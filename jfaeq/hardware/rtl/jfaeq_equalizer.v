// A finite-alphabet equalizer. It stores X and takes one sample vector y per clock.
//
//   x -> prepare -> columns of X
//                        |
//   y -> [ ] -> block sums -> [ ] -> their sum -> [ ] -> times factor -> [ ] -> shift -> [ ]
//                                                  |                                      |
//                                     product, after 3 clocks                estimate, after 5
//
// A bus holds the words of a hex file side by side, word 0 in the lowest bits. A complex word has
// its real part in the upper half. Parts are in two's complement; a shift is unsigned.
module jfaeq_equalizer #(
    parameter ANTENNAS      = 256,
    parameter USERS         = 16,
    parameter LEVELS        = 2,  // even: the code c stands for 2c + 1; odd: for c
    parameter SAMPLE_BITS   = 8,
    parameter FACTOR_BITS   = 10,
    parameter ESTIMATE_BITS = 12,
    // These follow from the above.
    parameter BITS          = $clog2(LEVELS),
    parameter PRODUCT_BITS  = BITS + SAMPLE_BITS + 1 + $clog2(ANTENNAS),
    parameter SHIFT_BITS    = $clog2(PRODUCT_BITS + FACTOR_BITS + 1)
) (
    input  wire                              clk,
    input  wire                              reset,  // synchronous; it clears the valid flags

    // load[u] stores x as user u's column. It holds from the vector of the same clock on.
    input  wire [USERS-1:0]                  load,
    input  wire [ANTENNAS*2*BITS-1:0]        x,

    // A vector brings its subcarrier's scaling along, so a group of subcarriers can share X.
    input  wire                              y_valid,
    input  wire [ANTENNAS*2*SAMPLE_BITS-1:0] y,
    input  wire [USERS*2*FACTOR_BITS-1:0]    factor,
    input  wire [USERS*SHIFT_BITS-1:0]       shift,

    output wire                              product_valid,
    output wire [USERS*2*PRODUCT_BITS-1:0]   product,   // x^H y, exactly
    output wire                              estimate_valid,
    output wire [USERS*2*ESTIMATE_BITS-1:0]  estimate   // product * factor / 2^shift
);
  reg [ANTENNAS*2*SAMPLE_BITS-1:0] samples;
  reg [5:1]                        valid;

  always @(posedge clk) begin
    samples <= y;
    valid   <= reset ? 5'b0 : {valid[4:1], y_valid};
  end
  assign product_valid  = valid[3];
  assign estimate_valid = valid[5];

  wire [ANTENNAS*2*BITS-1:0]    new_column;
  wire [2*(PRODUCT_BITS-1)-1:0] new_offset;

  jfaeq_prepare #(.ENTRIES(ANTENNAS), .LEVELS(LEVELS), .SAMPLE_BITS(SAMPLE_BITS))
      prepare (.clk(clk), .codes(x), .column(new_column), .offset(new_offset));

  genvar u;
  generate
    for (u = 0; u < USERS; u = u + 1) begin : user
      reg [ANTENNAS*2*BITS-1:0]          column;
      reg [2*(PRODUCT_BITS-1)-1:0]       offset;
      reg [2*FACTOR_BITS+SHIFT_BITS-1:0] scale_1, scale_2, scale_3;  // in step with the vector

      always @(posedge clk) begin
        if (load[u]) {column, offset} <= {new_column, new_offset};
        scale_1 <= {factor[u*2*FACTOR_BITS +: 2*FACTOR_BITS], shift[u*SHIFT_BITS +: SHIFT_BITS]};
        scale_2 <= scale_1;
        scale_3 <= scale_2;
      end

      jfaeq_product #(.ANTENNAS(ANTENNAS), .LEVELS(LEVELS), .SAMPLE_BITS(SAMPLE_BITS)) multiply (
          .clk(clk), .column(column), .offset(offset), .y(samples),
          .product(product[u*2*PRODUCT_BITS +: 2*PRODUCT_BITS])
      );
      jfaeq_scaling #(
          .PRODUCT_BITS(PRODUCT_BITS), .FACTOR_BITS(FACTOR_BITS), .ESTIMATE_BITS(ESTIMATE_BITS)
      ) scale (
          .clk(clk), .product(product[u*2*PRODUCT_BITS +: 2*PRODUCT_BITS]),
          .factor(scale_3[SHIFT_BITS +: 2*FACTOR_BITS]), .shift(scale_3[0 +: SHIFT_BITS]),
          .estimate(estimate[u*2*ESTIMATE_BITS +: 2*ESTIMATE_BITS])
      );
    end
  endgenerate
endmodule
