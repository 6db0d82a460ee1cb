// A memory with a port to write and one to read, in the form that synthesis takes for a block RAM.
// On a chip, put a macro here. A word that is read as it is written gives its old value.
// A write beyond the last word changes nothing.
module jfaeq_memory #(
    parameter WORDS        = 100,
    parameter WIDTH        = 8,
    parameter ADDRESS_BITS = WORDS > 1 ? $clog2(WORDS) : 1
) (
    input  wire                    clk,
    input  wire                    write,
    input  wire [ADDRESS_BITS-1:0] write_address,
    input  wire [WIDTH-1:0]        in,
    input  wire                    read,  // without it, `out` stays
    input  wire [ADDRESS_BITS-1:0] read_address,
    output reg  [WIDTH-1:0]        out
);
  reg [WIDTH-1:0] words [0:WORDS-1];

  always @(posedge clk) begin
    if (write && {1'b0, write_address} < WORDS[ADDRESS_BITS:0]) words[write_address] <= in;
    if (read) out <= words[read_address];
  end
endmodule
