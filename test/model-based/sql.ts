import { placeOf, postOf, undoOf } from './model.js'

export const ORIGINAL = 'original'

/** A script fails at its gate if the customer has a bad row for that place, and waits there while the test holds it. */
export const FOUNDATION = `
create table trace (id serial primary key, layer text, script text, phase text, version text, deltas jsonb, ends boolean);
create table bad_row (place text primary key);
create function gate(here text, minds_data boolean) returns void language plpgsql as $$ begin
  perform pg_advisory_xact_lock_shared(hashtext(here));
  if minds_data and exists (select from bad_row where place = here) then
    raise unique_violation using message = 'A bad row at ' || here;
  end if;
end $$;
`

export const deltas = (effects, delta) => Object.fromEntries(effects.map((effect) => [effect, delta]))

const INSERT = 'insert into trace (layer, script, phase, version, deltas, ends)'
const gate = (script, mindsData = true) => `select gate('${placeOf(script)}', ${mindsData});\n`
const trace = ({ layer, name, phase }, changes, { version = ORIGINAL, ends = true } = {}) =>
  `${INSERT} values ('${layer}', '${name}', '${phase}', '${version}', '${JSON.stringify(changes)}', ${ends});\n`

/** The trace comes before the gate, so that a failure has something to roll back. */
export function upgradeSql(script, { version = ORIGINAL, mindsData = true } = {}) {
  if (!script.stepwise)
    return trace(script, script.deltas ?? deltas(script.effects, 1), { version }) + gate(script, mindsData)
  const [first, second, third] = script.effects.map((effect) => deltas([effect], 1))
  return [
    // Every version starts alike, or a corrected script could not go on where the original stopped.
    trace(script, first, { ends: false }),
    trace(script, second, { ends: false }) + gate(script, mindsData),
    trace(script, third, { version }),
  ]
    .map((block) => `begin;\n${block}commit;\n`)
    .join('')
}

export const downgradeSql = (script, version = ORIGINAL) =>
  trace(undoOf(script), deltas(script.effects, -1), { version }) + gate(undoOf(script))

/** Windows share one file name, as a team's pre and post scripts do from release to release. */
export const WINDOW_FILE = 'window.sql'
const windowTrace = (window, phase, delta) =>
  trace({ layer: window.layer, name: WINDOW_FILE, phase }, deltas([window.effect], delta))
export const preSql = (window) => windowTrace(window, 'pre', 1)
export const postSql = (window) => windowTrace(window, 'post', -1) + gate(postOf(window))

/** Each text of a layer's one repeatable script leaves its version in the trace, and can run any number of times. */
export const REPEATABLE_FILE = 'rules.sql'
export const repeatableSql = (layer, version) =>
  trace({ layer, name: REPEATABLE_FILE, phase: 'repeatable' }, {}, { version })

export const checkSql = (check) => `select place from bad_row where place = '${placeOf(check)}';\n`

/** Before a restart, a repair takes back as much of the script as there is. */
export function repairSql({ script, repair, restarts }) {
  const undo = (restarts ? script.effects : []).map(
    (effect) => `'${effect}', -(select coalesce(sum((deltas ->> '${effect}')::int), 0) from trace)`,
  )
  return `delete from bad_row where place = '${placeOf(script)}';
${INSERT} select '${script.layer}', '${script.name}', 'repair', '${repair}', jsonb_build_object(${undo.join(', ')}), true;\n`
}
