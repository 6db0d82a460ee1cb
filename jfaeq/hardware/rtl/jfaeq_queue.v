// A first-in first-out queue behind a pipeline that cannot stop. Each word reserves its place as it
// enters the pipeline, and is put there as it leaves.
module jfaeq_queue #(
    parameter PLACES = 7,
    parameter WIDTH  = 8
) (
    input  wire             clk,
    input  wire             reset,
    output wire             has_place,
    input  wire             reserve,
    input  wire             put,
    input  wire [WIDTH-1:0] in,
    output wire             valid,
    input  wire             ready,
    output reg  [WIDTH-1:0] out
);
  localparam                  COUNT_BITS = $clog2(PLACES + 1);
  localparam [COUNT_BITS-1:0] ONE = 1, ALL = PLACES[COUNT_BITS-1:0];

  reg  [PLACES*WIDTH-1:0] places;          // a ring
  reg  [PLACES-1:0]       newest, oldest;  // one bit each: where the next word goes, and leaves
  reg  [COUNT_BITS-1:0]   filled, reserved;
  reg                     is_running;
  wire                    leave = valid && ready;
  integer                 n, m;

  assign has_place = is_running && !reset && reserved != ALL;
  assign valid     = !reset && filled != 0;

  always @* begin
    out = 0;
    for (m = 0; m < PLACES; m = m + 1) out = out | places[m*WIDTH +: WIDTH] & {WIDTH{oldest[m]}};
  end

  always @(posedge clk) begin
    for (n = 0; n < PLACES; n = n + 1) if (put && newest[n]) places[n*WIDTH +: WIDTH] <= in;
    if (put)   newest <= {newest[PLACES-2:0], newest[PLACES-1]};
    if (leave) oldest <= {oldest[PLACES-2:0], oldest[PLACES-1]};
    if (put != leave)     filled   <= put     ? filled   + ONE : filled   - ONE;
    if (reserve != leave) reserved <= reserve ? reserved + ONE : reserved - ONE;
    if (reset) begin
      {filled, reserved} <= 0;
      newest             <= 1;
      oldest             <= 1;
    end
    is_running <= !reset;
  end
endmodule
