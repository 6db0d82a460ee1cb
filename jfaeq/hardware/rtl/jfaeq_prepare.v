// The work that depends on a column of X alone. It is done once, as the column is written, and one
// such circuit serves all users.
//
// The sums take two shortcuts. They flip each sample's sign bit, which adds half the range and
// saves extending the sign. And they negate by inverting, which leaves out the one of -v = ~v + 1.
// `offset` is the error that this makes, whatever the samples are.
module jfaeq_prepare #(
    parameter ENTRIES     = 256,
    parameter LEVELS      = 2,
    parameter SAMPLE_BITS = 8,
    parameter BITS        = $clog2(LEVELS),
    parameter SUM_BITS    = BITS + SAMPLE_BITS + $clog2(ENTRIES),
    parameter STAGED      = 0  // 1: with a register after the counts, so all comes a clock later
) (
    input  wire [ENTRIES*2*BITS-1:0] codes,   // as in matrix.hex
    output wire [ENTRIES*2*BITS-1:0] column,  // as the sums read it
    output wire [2*SUM_BITS-1:0]     offset,
    input  wire                      clk
);
  localparam [SUM_BITS-BITS-1:0] PAD    = 0;
  localparam                     COUNTS = LEVELS % 2 == 0 ? 3 : 4;

  reg  [BITS-1:0]                           re, im;
  reg  [ENTRIES*2*BITS-1:0]                 entries;
  reg  [SUM_BITS-1:0]                       minus_re, minus_im;  // counts, weighted by bit plane
  wire [COUNTS*SUM_BITS-1:0]                counted, counts;
  reg  [ENTRIES*2*BITS+COUNTS*SUM_BITS-1:0] held;
  wire [SUM_BITS-1:0]                       terms, inverted_re, inverted_im;  // of each sum
  integer                                   entry;

  generate
    if (LEVELS % 2 == 0) begin : planes
      // The code c stands for 2c + 1. A plane is -1 at a set sign bit, and at any other clear bit.
      localparam [BITS-1:0] ALL = {BITS{1'b1}};

      reg [SUM_BITS-1:0] all;

      always @* begin
        {all, minus_re, minus_im} = 0;
        for (entry = 0; entry < ENTRIES; entry = entry + 1) begin
          {re, im} = codes[entry*2*BITS +: 2*BITS] ^ {2{ALL >> 1}};
          entries[entry*2*BITS +: 2*BITS] = {re, im};
          all      = all      + {PAD, ALL};
          minus_re = minus_re + {PAD, re};
          minus_im = minus_im + {PAD, im};
        end
      end
      assign counted = {all, minus_im, minus_re};
      assign {terms, inverted_re, inverted_im} = counts;
    end else begin : magnitudes
      localparam [BITS-2:0] ZERO = 0;

      reg  [BITS-2:0]     size_re, size_im;
      reg  [SUM_BITS-1:0] plus_re, plus_im;
      wire [SUM_BITS-1:0] up_re, up_im, down_re, down_im;

      always @* begin
        {plus_re, plus_im, minus_re, minus_im} = 0;
        for (entry = 0; entry < ENTRIES; entry = entry + 1) begin
          {re, im} = codes[entry*2*BITS +: 2*BITS];
          size_re = re[BITS-1] ? -re[BITS-2:0] : re[BITS-2:0];
          size_im = im[BITS-1] ? -im[BITS-2:0] : im[BITS-2:0];
          entries[entry*2*BITS +: 2*BITS] = {re[BITS-1], size_re, im[BITS-1], size_im};
          plus_re  = plus_re  + {PAD, 1'b0, re[BITS-1] ? ZERO : size_re};
          plus_im  = plus_im  + {PAD, 1'b0, im[BITS-1] ? ZERO : size_im};
          minus_re = minus_re + {PAD, 1'b0, re[BITS-1] ? size_re : ZERO};
          minus_im = minus_im + {PAD, 1'b0, im[BITS-1] ? size_im : ZERO};
        end
      end
      assign counted = {plus_re, plus_im, minus_re, minus_im};
      assign {up_re, up_im, down_re, down_im} = counts;
      assign terms       = up_re + up_im + down_re + down_im;
      assign inverted_re = down_re + down_im;
      assign inverted_im = down_re + up_im;
    end
  endgenerate

  always @(posedge clk) held <= {entries, counted};
  assign {column, counts} = STAGED ? held : {entries, counted};
  assign offset = {(terms << SAMPLE_BITS - 1) - inverted_re,
                   (terms << SAMPLE_BITS - 1) - inverted_im};
endmodule
