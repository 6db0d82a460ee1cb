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
    output wire [WIDTH-1:0] out
);
  localparam                  COUNT_BITS = $clog2(PLACES + 1);
  localparam [COUNT_BITS-1:0] ONE = 1, ALL = PLACES[COUNT_BITS-1:0];

  reg  [WIDTH-1:0]      places [1:PLACES];  // from the newest word to the oldest
  reg  [COUNT_BITS-1:0] filled, reserved;
  reg                   is_running;
  wire                  leave = valid && ready;
  integer               n;

  assign has_place = is_running && reserved != ALL;
  assign valid     = filled != 0;
  assign out       = places[filled];

  always @(posedge clk) begin
    if (put) begin
      places[1] <= in;
      for (n = 2; n <= PLACES; n = n + 1) places[n] <= places[n-1];
    end
    if (put != leave) filled <= put ? filled + ONE : filled - ONE;
    if (reserve != leave) reserved <= reserve ? reserved + ONE : reserved - ONE;
    if (reset) {filled, reserved} <= 0;
    is_running <= !reset;
  end
endmodule
