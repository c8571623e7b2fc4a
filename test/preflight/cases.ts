import fc from 'fast-check'

/** Pairs of a site's rows and objects, and pending scripts that would pass on the vendor's empty database. */

export const SCHEMA = `create type mood as enum ('ok', 'sad', 'odd');
  create table parent (id int primary key, code text unique);
  create table item (id int primary key, a int, b int, name text, amount numeric(10, 2), raw text, m mood, parent_id int, held int references parent, touched timestamptz);
  create function touch() returns trigger language plpgsql as 'begin new.touched := now(); return new; end';
  create trigger touch before update on item for each row execute function touch();
  create index item_b on item (b)`

const VALUES = {
  a: [null, 1, 2, 3, 4, 5, 6, -1, 70000],
  b: [null, 0, 1, 2, 3],
  name: [null, "'ann'", "'Ann'", "'bob'", "'cy'", "'eve    '", "'a long name'"],
  amount: [null, 1.4, 1.2, 7, 99.99, 12345.5],
  raw: [null, "'1'", "'22'", "' 3 '", "'x'", "''", "'99999999999'"],
  m: [null, "'ok'", "'ok'", "'sad'", "'odd'"],
  parent_id: [null, 1, 1, 2, 2, 9],
  held: [null, null, 1, 2],
}

const SITE_OBJECTS = [
  'create view report as select name from item',
  'create view totals as select sum(amount) from item',
  'create index wanted on item (id)',
  'create table audit (id int references parent)',
  'alter table item add extra int',
  'drop index item_b',
  'create table fresh ()',
  'create unique index own_key on item (id, a)',
]

/** Each takes the names that the table and its columns have by then, and a name of its own. */
const DEMANDS = [
  ({ t, a }) => `alter table ${t} alter ${a} set not null`,
  ({ t, name }) => `alter table ${t} alter ${name} set not null`,
  ({ t, a }, n) => `alter table ${t} add constraint ${n} unique (${a})`,
  ({ t, a, b }) => `alter table ${t} add unique (${a}, ${b})`,
  ({ t, b }, n) => `alter table ${t} add constraint ${n} unique nulls not distinct (${b})`,
  ({ t, name }, n) => `create unique index ${n} on ${t} (lower(${name}))`,
  ({ t, a, b }, n) => `create unique index ${n} on ${t} (${b}) where ${a} > 2`,
  ({ t, a, b }, n) => `create unique index ${n} on ${t} (coalesce(${a}, 0), ${b})`,
  ({ t, a, b }) =>
    `alter table ${t} drop constraint if exists item_pkey, add constraint item_pkey primary key (${a}, ${b})`,
  ({ t }) => `alter table ${t} add foreign key (parent_id) references parent`,
  ({ t }, n) =>
    `alter table ${t} add constraint ${n} foreign key (parent_id) references parent not valid; alter table ${t} validate constraint ${n}`,
  ({ t, a }) => `alter table ${t} add check (${a} > 0)`,
  ({ t, a, b }, n) =>
    `alter table ${t} add constraint ${n} check (${a} / ${b} < 100) not valid; alter table ${t} validate constraint ${n}`,
  ({ t, a }, n) => `alter table ${t} add constraint ${n} check (${a} between 1 and 5) not valid`,
  ({ t, name }) => `alter table ${t} alter ${name} type varchar(4)`,
  ({ t, name }) => `alter table ${t} alter ${name} type varchar(3) using ${name}::varchar(3)`,
  ({ t, a }) => `alter table ${t} alter ${a} type smallint`,
  ({ t }) => `alter table ${t} alter amount type numeric(4, 1)`,
  ({ t }) => `alter table ${t} alter amount type int`,
  ({ t }) => `alter table ${t} add unique (amount)`,
  ({ t }) => `alter table ${t} alter raw type int using raw::int`,
  ({ t }) => `alter table ${t} alter raw type bigint using nullif(trim(raw::text), '')::bigint`,
  ({ t }, n) => `create type ${n} as enum ('ok', 'sad'); alter table ${t} alter m type ${n} using m::text::${n}`,
  ({ t }, n) => `alter table ${t} add ${n} int not null`,
  ({ t }, n) => `alter table ${t} add ${n} int not null default 0 unique`,
  ({ t }, n) => `alter table ${t} add ${n} uuid not null default gen_random_uuid() unique`,
  ({ t }, n) => `alter table ${t} add ${n} int default 3 references parent`,
  ({ t, a }, n) =>
    `alter table ${t} add ${n} int; update ${t} set ${n} = ${a} * 2; alter table ${t} alter ${n} set not null`,
  ({ t }, n) =>
    `alter table ${t} add ${n} text; update ${t} x set ${n} = p.code from parent p where p.id = x.parent_id; alter table ${t} alter ${n} set not null`,
  ({ t, a }, n) =>
    `create table ${n} (id serial primary key, v int not null unique); insert into ${n} (v) select ${a} from ${t}`,
]

const ONCE = [
  ({ t }) => `alter table ${t} add extra text`,
  ({ t }) => `create index wanted on ${t} (touched)`,
  () => 'drop index item_b',
  () => 'create table fresh (id int)',
  () => 'drop view if exists report, totals',
  () => "insert into parent values (9, 'nine')",
  () => "insert into parent values (3, 'p2')",
  () => 'delete from parent where id = 2',
]

const CHANGES = [
  ({ t, a }) => `update ${t} set ${a} = 0 where ${a} is null`,
  ({ t, a }) => `update ${t} set ${a} = id`,
  ({ t, a, b }) => `update ${t} set ${b} = ${a} where ${a} < 4`,
  ({ t, name }) => `update ${t} set ${name} = coalesce(lower(${name}), 'none')`,
  ({ t, name }) => `update ${t} set ${name} = left(${name}, 3)`,
  ({ t, a }) => `delete from ${t} where ${a} is null or ${a} < 1`,
  ({ t, a }) => `delete from ${t} x using ${t} y where x.${a} = y.${a} and x.id > y.id`,
  ({ t, b }) => `delete from ${t} where id not in (select min(id) from ${t} group by ${b})`,
  ({ t }) => `delete from ${t} where not exists (select from parent where parent.id = parent_id)`,
  ({ t }) => `update ${t} set parent_id = null where parent_id not in (select id from parent)`,
  ({ t }) => `update ${t} set m = 'ok' where m::text = 'odd'`,
  ({ t, a }) => `do $$ begin update ${t} set ${a} = 7 where ${a} is null; end $$`,
  (names, n) => `alter table ${names.t} rename to ${(names.t = n)}`,
  (names, n) => `alter table ${names.t} rename ${names.a} to ${(names.a = n)}`,
  (names, n) => `alter table ${names.t} rename ${names.name} to ${(names.name = n)}`,
  (names, n) =>
    `alter table ${names.t} add ${n} text; update ${names.t} set ${n} = upper(${names.name}); alter table ${names.t} drop ${names.name}${(names.name = n) && ''}`,
]

const oneOf = (list) => fc.constantFrom(...list)

function scriptsOf(makers) {
  const names = { t: 'item', a: 'a', b: 'b', name: 'name' }
  return makers.map((make, at) => make(names, `made${at}`).replaceAll('; ', ';\n'))
}

export const cases = fc
  .record({
    rows: fc.array(fc.tuple(...Object.values(VALUES).map(oneOf)), { maxLength: 4 }),
    objects: fc.subarray(SITE_OBJECTS, { maxLength: 2 }),
    before: fc.array(fc.oneof(oneOf(CHANGES), oneOf(CHANGES), oneOf(DEMANDS)), { maxLength: 4 }),
    once: fc.subarray(ONCE, { maxLength: 1 }),
    last: oneOf(DEMANDS),
  })
  .map(({ rows, objects, before, once, last }) => ({
    site: [
      "insert into parent values (1, 'p1'), (2, 'p2')",
      ...rows.map((row, id) => `insert into item values (${id + 1}, ${row.map(String).join(', ')})`),
      ...objects,
    ].join(';\n'),
    scripts: scriptsOf([...before.slice(0, 2), ...once, ...before.slice(2), last]),
  }))
