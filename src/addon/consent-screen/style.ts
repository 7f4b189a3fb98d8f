/** Every colour is the page's text colour or a translucent grey, so the element suits any colour scheme. */
export const STYLE = `
:host { display: block; --line: rgb(128 128 128 / 45%); --tint: rgb(128 128 128 / 9%) }
:host([hidden]), [hidden] { display: none !important }
* { box-sizing: border-box }
p, ul, pre { margin: 0 }
.panel {
  margin-block: 1.25em; padding: clamp(1em, 4%, 1.5em); border: 1px solid var(--line);
  border-radius: .75em; background: var(--tint); line-height: 1.45; overflow-wrap: anywhere;
}
.status { font-size: 1.15em; font-weight: 600; outline: none }
.hint { margin-block-start: .25em }
.problem:not(:empty) {
  margin-block-start: 1em; padding-inline-start: .75em; border-inline-start: .25em solid; font-weight: 600;
}
.status:empty ~ .problem { margin-block-start: 0 }
.actions {
  display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 14.5em), 1fr));
  grid-auto-rows: 1fr; gap: .75em; margin-block-start: 1.1em;
}
button {
  min-block-size: 2.75em; padding: .5em 1em; border: 1px solid; border-radius: .5em;
  background: none; color: inherit; font: inherit; font-weight: 600; cursor: pointer;
}
button:hover { background: rgb(128 128 128 / 18%) }
button:active { background: rgb(128 128 128 / 30%) }
:is(button, summary, pre):focus-visible { outline: 2px solid; outline-offset: 2px }
[aria-busy="true"] button { cursor: progress }
.studies, details { margin-block-start: 1.4em; padding-block-start: 1em; border-block-start: 1px solid var(--line) }
.caption, .title { font-weight: 600 }
.studies > .caption, .state { font-size: .9em }
ul { padding: 0; list-style: none }
li { display: flex; flex-wrap: wrap; align-items: baseline; justify-content: space-between; gap: 0 1em; margin-block-start: .7em }
.description { flex-basis: 100%; white-space: pre-line }
.none { margin-block-start: .4em }
summary { inline-size: fit-content; padding-inline: .1em; border-radius: .2em; cursor: pointer }
details .caption { margin-block: 1em .25em }
details .caption ~ p:not(.caption) + p:not(.caption) { margin-block-start: .4em }
pre {
  max-block-size: 16em; overflow: auto; padding: .75em; border: 1px solid var(--line); border-radius: .5em;
  font-size: .85em; white-space: pre-wrap; text-align: start;
}
pre + p { margin-block-start: .4em }`;
