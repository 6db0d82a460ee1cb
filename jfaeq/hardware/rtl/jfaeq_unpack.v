// Three parts of 3 levels from 5 bits, or of 5 levels from 7. Each is a sign and a magnitude.
module jfaeq_unpack #(
    parameter LEVELS    = 3,
    parameter BITS      = $clog2(LEVELS),
    parameter WORD_BITS = LEVELS + 2
) (
    input  wire [WORD_BITS-1:0] word,
    output wire [3*BITS-1:0]    parts
);
  genvar i;
  generate
    if (LEVELS == 3) begin : three
      // A zero needs no sign, so its place tells whether the next part is zero too.
      wire [1:0] zero = word[4:3];  // a part that is zero, or 3 for none
      wire [2:0] sign = word[2:0];

      assign parts = {sign[2], !(zero == 2 || zero == 1 && sign[1] || zero == 0 && &sign[1:0]),
                      sign[1], !(zero == 1 || zero == 0 && sign[0]),
                      sign[0], !(zero == 0 || zero == 2 && sign[2])};
    end else begin : five
      // A part that is not zero takes two bits. With the top bit set, `a` names the one zero among
      // the parts; or it is 3, and `b` names the one part, if any, that is not zero.
      wire       has_zero = word[6];
      wire [1:0] a = word[5:4], b = word[3:2], c = word[1:0];
      wire [5:0] values = {c, has_zero && a == 3 ? c : b, !has_zero ? a : a == 1 ? b : c};

      for (i = 0; i < 3; i = i + 1) begin : part
        wire is_zero = has_zero && (a == 3 ? b != i : a == i);
        assign parts[3*i +: 3] = {values[2*i + 1], values[2*i] && !is_zero, !values[2*i] && !is_zero};
      end
    end
  endgenerate
endmodule
