/** The page's style sheet. */
export const STYLE = `
  :root { color-scheme: light dark; background: Canvas; font: 15px/1.5 system-ui, sans-serif; --good: #006b4f; --bad: #b3400b; --blue: #0072b2; --warn: #b88600 }
  @media screen and (prefers-color-scheme: dark) { :root { --good: #4cd3a5; --bad: #ff9d66; --blue: #6bb8f0; --warn: #f0c04a } }
  body { max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
  h1 { margin: 0; font-size: 1rem; font-weight: normal } h2 { margin: 0; font-size: 1.7rem }
  h3 { margin: 2rem 0 .3rem } h3, h3 + p { break-after: avoid } h4 { margin: 0 }
  section + section { margin-top: 4rem; break-before: page }
  .decision, .doubts { margin: 1rem 0; padding: .8rem 1rem; border: 1px solid var(--mark, #888); border-left-width: 6px }
  .ship { --mark: var(--good) } .wait { --mark: var(--blue) } .stop { --mark: var(--bad) }
  .check, .doubts, .ship.has-cautions { --mark: var(--warn) } .decision.has-harm { --mark: var(--bad); background: #e8590c14 }
  .answer { margin: 0; font-size: 1.35rem; line-height: 1.35; font-weight: 600 }
  .decision h3, .doubts h3 { margin: 0; font-size: 1rem } .decision h3 { margin-top: .7rem } .decision ul, .doubts ul { margin: 0; padding-left: 1.2rem }
  pre { margin-bottom: 0; padding: .6rem 1rem; background: #8882; white-space: pre-wrap } .rollout { user-select: all }
  .note, figcaption, h1 { opacity: .8 } .note, figcaption { margin: .3rem 0; font-size: .87rem }
  details { margin-top: 1rem } summary { font-weight: 600; cursor: pointer }
  .scrolls { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums } .results { width: 100% }
  th, td { padding: .15rem .6rem; text-align: right; white-space: nowrap; border-bottom: 1px solid #8884 }
  th:first-child { padding-left: 0; text-align: left; white-space: normal; overflow-wrap: break-word } th[scope=row] { font-weight: normal }
  th[scope=rowgroup] { padding-top: .7rem } td svg { display: block; margin-left: auto } tbody, figure { break-inside: avoid }
  .better { color: var(--good); font-weight: bold } .worse { color: var(--bad); font-weight: bold }
  .check ~ * .better { color: inherit; font-weight: normal }
  @media (max-width: 46rem) {
    .answer { font-size: 1.15rem } .decision, .doubts { padding: .6rem .7rem } th, td { padding-inline: .35rem }
    .results { font-size: .9rem } .results td { white-space: normal; overflow-wrap: normal }
    .results tr > :is(:nth-child(2), :nth-child(4), :nth-child(7)) { display: none }
  }
  .charts { display: grid; gap: 1.5rem 2rem; margin-top: 2rem }
  @media (min-width: 50rem) { .charts { grid-template-columns: 1fr 1fr } }
  figure { margin: 0 } figcaption span { margin-right: .8rem } svg { fill: currentColor; font-size: 12px; overflow: visible }
  @media (max-width: 30rem) { figure > svg { font-size: 15px } }
  .grid, .zero, .line, .whisker, .limit { fill: none; stroke: currentColor } .grid { opacity: .15 } .zero { opacity: .7 } .limit { stroke-dasharray: 2 2 }
  .line { stroke-width: 2 } .whisker { stroke-width: 3; stroke-dasharray: none } .band { opacity: .15 } .hollow { fill: Canvas; stroke: currentColor; stroke-width: 2 }
  .s1 { color: var(--blue); stroke-dasharray: 7 3 } .s2 { color: var(--bad); stroke-dasharray: 2 3 } .s3 { color: var(--good); stroke-dasharray: 9 3 2 3 }
  .s4 { color: #b5579b; stroke-dasharray: 14 4 } .s5 { color: #9a7b00; stroke-dasharray: 2 2 2 7 }
  @media print { :root { font-size: 11px } body { margin: 0 } .charts { grid-template-columns: 1fr 1fr } }`;
