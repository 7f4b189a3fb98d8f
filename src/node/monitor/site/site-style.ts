/** What the site adds to the report's style sheet. */
export const SITE_STYLE = `
  a { color: var(--blue) } :focus-visible { outline: 3px solid var(--blue); outline-offset: 2px }
  .overview h2 { margin: 2.2rem 0 .4rem; font-size: 1.25rem } .overview h3 { margin: 1.4rem 0 .2rem; font-size: 1rem } .overview section + section { margin-top: 0 }
  .decision > p + p { margin: .3rem 0 0 } .is-stale .decision.ship { --mark: #888 } .is-stale .decision.ship .answer { font-size: 1rem; font-weight: normal }
  #stale { background: #f0c04a33 } .overview .decision .answer { font-size: 1.5rem }
  .decision .findings { margin: .5rem 0 0; padding: 0; list-style: none } .findings li { padding: .4rem 0 } .findings li + li { border-top: 1px solid #8884 }
  .listing { width: 100% } .listing :is(th, td) { padding: .4rem .6rem; text-align: left; vertical-align: top; white-space: normal }
  .listing th:first-child { padding-left: 0; overflow-wrap: anywhere } .listing small { display: block; font-size: .87rem; opacity: .85 }
  .studies tbody th { width: 24%; font-weight: 600 } .studies small { font-weight: normal } .studies :is(td, thead th):nth-child(n+3) { white-space: nowrap }
  .tag { padding: 0 .45rem; border: 2px solid var(--mark, #888); border-radius: .3rem; font-weight: 600; white-space: nowrap }
  .tag.harm { --mark: var(--bad); background: var(--bad); color: Canvas } .tag.stop { --mark: #888 }
  progress { display: block; width: 100%; max-width: 9rem; height: .6rem; accent-color: var(--blue) }
  .rules th:first-child { width: 24% } .rules ul { margin: 0; padding: 0; list-style: none } .rules li + li { margin-top: .2rem } code { font-size: .95em }
  .overview figure { max-width: 32rem; margin-top: 1rem } .overview figure h3 { margin-bottom: .6rem } .label { display: none }
  @media (max-width: 46rem) {
    .overview .decision .answer { font-size: 1.25rem }
    .listing thead { position: absolute; clip-path: inset(50%); width: 1px; height: 1px; overflow: hidden }
    .listing tbody tr { display: flex; flex-wrap: wrap; gap: .3rem .9rem; padding: .6rem 0; border-bottom: 1px solid #8884 }
    .listing tbody :is(th, td) { padding: 0; border: 0 } .listing tbody tr > :is(th:first-child, td:nth-child(2)) { width: 100% }
    .label { display: block; font-size: .8rem; opacity: .85 }
  }`;
