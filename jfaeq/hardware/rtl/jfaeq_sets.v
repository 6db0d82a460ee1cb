// Which of two sets serves. A committed one takes over between two OFDM symbols, and the other may
// be written again once its last vector has left.
module jfaeq_sets (
    input  wire clk,
    input  wire reset,
    input  wire commit,
    input  wire enter,
    input  wire is_last,  // the vector that enters ends its symbol
    input  wire leave,
    output reg  set,      // that of the vector that enters
    output reg  is_new,   // `set` has just changed
    output reg  has_set,
    output wire is_free   // the other set
);
  reg        is_running, is_pending, is_between;
  reg  [4:0] vectors, old_vectors;  // on their way; the queues hold at most 19
  wire [4:0] next_vectors = vectors + {4'b0, enter} - {4'b0, leave};
  wire       swap         = is_pending && (enter ? is_last : is_between);

  assign is_free = is_running && !reset && !is_pending && old_vectors == 0;

  always @(posedge clk) begin
    {is_running, is_new, vectors} <= {1'b1, swap, next_vectors};
    if (enter) is_between <= is_last;
    if (commit && is_free) is_pending <= 1;
    if (leave && old_vectors != 0) old_vectors <= old_vectors - 5'd1;
    if (swap) {set, has_set, is_pending, old_vectors} <= {!set, 2'b10, next_vectors};
    if (reset) begin
      {is_running, is_pending, set, is_new, has_set, vectors, old_vectors} <= 0;
      is_between <= 1;
    end
  end
endmodule
