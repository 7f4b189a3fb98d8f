declare module "jstat" {
  const jStat: {
    chisquare: { cdf(x: number, degrees: number): number };
    normal: { inv(p: number, mean: number, sd: number): number };
    studentt: { inv(p: number, degrees: number): number };
  };
  export default jStat;
}
