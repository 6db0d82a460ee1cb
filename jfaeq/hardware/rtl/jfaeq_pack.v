// The inverse of jfaeq_unpack.
module jfaeq_pack #(
    parameter LEVELS    = 3,
    parameter BITS      = $clog2(LEVELS),
    parameter WORD_BITS = LEVELS + 2
) (
    input  wire [3*BITS-1:0]    parts,
    output reg  [WORD_BITS-1:0] word
);
  wire [2:0] zero = {~|parts[2*BITS +: BITS-1], ~|parts[BITS +: BITS-1], ~|parts[0 +: BITS-1]};

  generate
    if (LEVELS == 3) begin : three
      wire [2:0] sign = {parts[5], parts[3], parts[1]};

      always @* begin
        word[4:3] = zero == 0 ? 2'd3 : zero[2:1] == 2'b10 ? 2'd2 : zero[1:0] == 2'b10 ? 2'd1 : 2'd0;
        word[2:0] = zero & {zero[0], zero[2:1]} | ~zero & sign;
      end
    end else begin : five
      wire [1:0] v0 = parts[2:1], v1 = parts[5:4], v2 = parts[8:7];

      always @*
        case (zero)
          3'b000: word = {1'b0, v0, v1, v2};
          3'b001: word = {3'b100, v1, v2};
          3'b010: word = {3'b101, v0, v2};
          3'b100: word = {3'b110, v1, v0};
          3'b110: word = {5'b11100, v0};
          3'b101: word = {5'b11101, v1};
          3'b011: word = {5'b11110, v2};
          3'b111: word = {5'b11111, v2};
        endcase
    end
  endgenerate
endmodule
