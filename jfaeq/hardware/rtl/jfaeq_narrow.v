// value / 2^shift. Each part is rounded to the nearest integer, ties upward, and saturated.
module jfaeq_narrow #(
    parameter WIDTH         = 29,
    parameter ESTIMATE_BITS = 12,
    parameter SHIFT_BITS    = $clog2(WIDTH)
) (
    input  wire [2*WIDTH-1:0]         value,
    input  wire [SHIFT_BITS-1:0]      shift,
    output wire [2*ESTIMATE_BITS-1:0] estimate
);
  function [ESTIMATE_BITS-1:0] narrowed(input [WIDTH-1:0] part, input [SHIFT_BITS-1:0] places);
    reg signed [WIDTH:0]    halves;
    reg [ESTIMATE_BITS-1:0] whole, limit;
    reg                     fits;
    begin
      halves = $signed({part, 1'b0}) >>> places;
      whole  = halves[ESTIMATE_BITS:1];
      limit  = {part[WIDTH-1], {ESTIMATE_BITS-1{~part[WIDTH-1]}}};
      fits   = halves[WIDTH:ESTIMATE_BITS] == {WIDTH+1-ESTIMATE_BITS{part[WIDTH-1]}};
      if (!fits || whole == {1'b0, {ESTIMATE_BITS-1{1'b1}}}) narrowed = limit;
      else narrowed = whole + {{ESTIMATE_BITS-1{1'b0}}, halves[0]};
    end
  endfunction

  assign estimate = {narrowed(value[WIDTH +: WIDTH], shift), narrowed(value[0 +: WIDTH], shift)};
endmodule
