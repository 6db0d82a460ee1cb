// The exact product x^H y of one user, in two clocks: sums over blocks of antennas, then their sum.
module jfaeq_product #(
    parameter ANTENNAS    = 256,
    parameter LEVELS      = 2,
    parameter SAMPLE_BITS = 8,
    parameter BLOCK       = 16,  // antennas in a block; it shares the logic out between the clocks
    parameter BITS        = $clog2(LEVELS),
    parameter SUM_BITS    = BITS + SAMPLE_BITS + $clog2(ANTENNAS),
    parameter TURNED      = 0    // 1: the product over 1 - j for even levels, times 1 - j for odd
) (
    input  wire                              clk,
    input  wire [ANTENNAS*2*BITS-1:0]        column,  // these two come from jfaeq_prepare
    input  wire [2*SUM_BITS-1:0]             offset,
    input  wire [ANTENNAS*2*SAMPLE_BITS-1:0] y,
    output reg  [2*(SUM_BITS+1)-1:0]         product
);
  localparam BLOCKS = (ANTENNAS + BLOCK - 1) / BLOCK;

  wire [BLOCKS*2*SUM_BITS-1:0] sums;

  genvar i;
  generate
    for (i = 0; i < BLOCKS; i = i + 1) begin : block
      localparam ENTRIES = i < BLOCKS - 1 ? BLOCK : ANTENNAS - i * BLOCK;
      localparam WIDTH   = BITS + SAMPLE_BITS + $clog2(ENTRIES);

      wire [ENTRIES*2*BITS-1:0]        entries = column[i*BLOCK*2*BITS +: ENTRIES*2*BITS];
      wire [ENTRIES*2*SAMPLE_BITS-1:0] samples = y[i*BLOCK*2*SAMPLE_BITS +: ENTRIES*2*SAMPLE_BITS];
      wire [WIDTH-1:0]                 re, im;
      reg  [WIDTH-1:0]                 held_re, held_im;

      if (LEVELS % 2 == 0) begin : turned
        jfaeq_turned_sum #(.ENTRIES(ENTRIES), .BITS(BITS), .SAMPLE_BITS(SAMPLE_BITS))
            sum (.x(entries), .y(samples), .re(re), .im(im));
      end else begin : gated
        jfaeq_gated_sum #(.ENTRIES(ENTRIES), .LEVELS(LEVELS), .SAMPLE_BITS(SAMPLE_BITS))
            sum (.x(entries), .y(samples), .re(re), .im(im));
      end

      always @(posedge clk) {held_re, held_im} <= {re, im};
      assign sums[i*2*SUM_BITS +: 2*SUM_BITS] =
          {{SUM_BITS-WIDTH{1'b0}}, held_re, {SUM_BITS-WIDTH{1'b0}}, held_im};
    end
  endgenerate

  reg  [2*SUM_BITS-1:0] held_offset;
  reg  [SUM_BITS-1:0]   total_re, total_im;
  wire [SUM_BITS:0]     p = {total_re[SUM_BITS-1], total_re};
  wire [SUM_BITS:0]     q = {total_im[SUM_BITS-1], total_im};
  integer               n;

  always @* begin
    total_re = 0;
    total_im = 0;
    for (n = 0; n < BLOCKS; n = n + 1) begin
      total_re = total_re + sums[(2*n + 1)*SUM_BITS +: SUM_BITS];
      total_im = total_im + sums[2*n*SUM_BITS +: SUM_BITS];
    end
    total_re = total_re - held_offset[SUM_BITS +: SUM_BITS];
    total_im = total_im - held_offset[0 +: SUM_BITS];
  end

  always @(posedge clk) begin
    held_offset <= offset;
    // Times 1 - j, which the sums of even levels lack, or as it is
    product     <= LEVELS % 2 == TURNED ? {p + q, q - p} : {p, q};
  end
endmodule
