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

// Three parts of 3 levels from 5 bits. Each comes as a sign and a magnitude, as the unit takes it.
// A zero needs no sign, so its place tells whether the next part is zero too.
module unpack_3 (
    input  wire [4:0] word,
    output wire [5:0] parts
);
  wire [1:0] zero = word[4:3];  // a part that is zero, or 3 for none
  wire [2:0] sign = word[2:0];

  assign parts = {sign[2], !(zero == 2 || zero == 1 && sign[1] || zero == 0 && &sign[1:0]),
                  sign[1], !(zero == 1 || zero == 0 && sign[0]),
                  sign[0], !(zero == 0 || zero == 2 && sign[2])};
endmodule

// Three parts of 5 levels from 7 bits. A part that is not zero takes two. With the top bit set,
// `a` names the one zero among them; or it is 3, and `b` names the one part, if any, that is not.
module unpack_5 (
    input  wire [6:0] word,
    output wire [8:0] parts
);
  wire       has_zero = word[6];
  wire [1:0] a = word[5:4], b = word[3:2], c = word[1:0];
  wire [5:0] values = {c, has_zero && a == 3 ? c : b, !has_zero ? a : a == 1 ? b : c};

  genvar i;
  generate
    for (i = 0; i < 3; i = i + 1) begin : part
      wire is_zero = has_zero && (a == 3 ? b != i : a == i);
      assign parts[3*i +: 3] = {values[2*i + 1], values[2*i] && !is_zero, !values[2*i] && !is_zero};
    end
  endgenerate
endmodule
