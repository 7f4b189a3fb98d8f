declare module "jstat" {
  const jStat: {
    chisquare: { cdf(x: number, degrees: number): number };
    studentt: { inv(p: number, degrees: number): number };
  };
  export default jStat;
}
