import { fleetTable, releaseOfKit, type FleetRow } from '../customers/fleet-table.js'
import { describeReadiness, withReadiness, type Readiness } from '../customers/readiness.js'
import { groupBy } from '../model/collections.js'
import { compareReleases } from '../model/release-number.js'
import { isWithdrawn, statusTitle } from '../model/release-status.js'
import { count, listOf } from '../model/wording.js'
import type { Catalog } from '../project/catalog.js'
import { listReleases, readConfig, type ReleaseRecord } from '../project/records.js'
import { html, htmlTable, page, type Html } from './html.js'
import { layOut, type GraphRow } from './release-graph.js'

type Row = FleetRow & { readiness: Readiness }

export interface Standing extends Row {
  /** The release of the production kit, else of the test kit, else of the last kit sent. */
  release: string | null
  known: 'production' | 'test' | 'sent' | null
  /** How many usable trunk releases are newer, apart from those that are still New. */
  behind: number
  /** `Invalid` or `Expired`, if a release that they run is. */
  withdrawn: string | null
}

function standingOf(row: Row, releases: Map<string, ReleaseRecord>, usable: ReleaseRecord[]): Standing {
  const known = row.productionKit ? 'production' : row.testKit ? 'test' : row.lastKit ? 'sent' : null
  const release = releaseOfKit(row.productionKit ?? row.testKit ?? row.lastKit) ?? null
  const inUse = [release, releaseOfKit(row.testKit)]
    .flatMap((number) => releases.get(number ?? '') ?? [])
    .find(({ status }) => isWithdrawn(status))
  const behind =
    release === null
      ? 0
      : usable.filter(({ number, status }) => status !== 'new' && compareReleases(number, release) > 0).length
  return { ...row, release, known, behind, withdrawn: inUse ? `${statusTitle(inUse.status)} ${inUse.number}` : null }
}

const toneOf = (customer: Standing) =>
  customer.problems.length > 0 || customer.withdrawn ? 'bad' : customer.drift.length > 0 ? 'warn' : 'plain'
const severity = (customer: Standing) =>
  Number(customer.problems.length > 0) * 8 +
  Number(customer.readiness.blockedBy.length > 0) * 4 +
  Number(customer.drift.length > 0) * 2 +
  Number(customer.withdrawn !== null)
const badge = (tone: string, text: string) => html`<span class="badge ${tone}">${text}</span>`

function flags({ problems, withdrawn, drift, behind, release }: Standing): Html {
  const found = [
    problems.length > 0 && badge('bad', 'Stuck'),
    withdrawn && badge('bad', withdrawn),
    drift.length > 0 && badge('warn', 'Drifted'),
    behind > 0 && badge('plain', `${behind} behind`),
  ]
  return html`${found.some(Boolean) ? found : release === null ? badge('plain', 'No kit yet') : badge('good', 'Up to date')}`
}

function readinessOf({ readiness }: Standing): Html {
  const toneFor = (text: string) => (text === 'blocked' ? 'bad' : readiness.hasLog ? 'good' : 'plain')
  return html`${describeReadiness(readiness).map((text) => badge(toneFor(text), text))}`
}

function chip(customer: Standing, index: number, role: Standing['known']): Html {
  const mark = customer.problems.length > 0 ? '✕ ' : customer.drift.length > 0 ? '△ ' : ''
  return html`<a
    class="chip ${role === customer.known ? toneOf(customer) : 'plain'} ${role}"
    href="#c${index}"
    title="${customer.title} (${customer.uri})"
    >${mark}${customer.title}</a
  >`
}

/** Of a crowded release, only the first customers are shown unfolded. Those in trouble come first. */
const SHOWN_CHIPS = 6

function graphRow(
  { releases, lane, above, below, forks }: GraphRow<ReleaseRecord>,
  chips: Map<string, Html[]>,
  most: number,
): Html {
  const [release] = releases
  const lines = html`${above.map((at) => html`<i class="above" style="--at:${at}"></i>`)}${below.map((at) => html`<i class="below" style="--at:${at}"></i>`)}${forks.map(
    (at) =>
      html`<i
        class="${at > lane ? 'fork' : 'fork left'}"
        style="--at:${Math.min(at, lane)};--span:${Math.abs(at - lane)}"
      ></i>`,
  )}`
  if (!release || releases.length > 1) {
    return html`<li class="run">
      <div class="lanes">${lines}</div>
      <div class="release">${releases.at(-1)?.number} to ${release?.number}</div>
      <div class="people">${count(releases.length, 'release')} that nobody is on</div>
    </li>`
  }
  const own = chips.get(release.number) ?? []
  const shown = own.length > 2 * SHOWN_CHIPS ? SHOWN_CHIPS : own.length
  const tone = isWithdrawn(release.status)
    ? 'bad'
    : release.status === 'production'
      ? 'good'
      : release.status === 'urgent'
        ? 'warn'
        : 'plain'
  return html`<li>
    <div class="lanes">${lines}<b class="${tone}" style="--at:${lane}"></b></div>
    <div class="release">
      <strong>${release.number}</strong> ${badge(tone, statusTitle(release.status))}<small
        >${release.created.at.slice(0, 10)} · ${release.branch}${release.archived && ' · archived'}</small
      >
    </div>
    <div class="people">
      ${own.length > 0 && html`<div class="bar"><span style="width:${(own.length / most) * 80}%"></span>${own.length}</div>`}
      ${own.slice(0, shown)}${
        own.length > shown &&
        html`<details>
          <summary>${own.length - shown} more</summary>
          ${own.slice(shown)}
        </details>`
      }
    </div>
  </li>`
}

function graph(releases: ReleaseRecord[], trunk: string, customers: Standing[]): Html {
  const placed = customers.flatMap((customer, index) => {
    const testing = releaseOfKit(customer.testKit)
    const places = [
      { release: customer.release, role: customer.known },
      ...(testing && testing !== customer.release ? [{ release: testing, role: 'test' as const }] : []),
    ]
    return places.map(({ release, role }) => ({ release: release ?? '', chip: chip(customer, index, role) }))
  })
  const chips = new Map(
    [...groupBy(placed, ({ release }) => release)].map(([release, own]) => [release, own.map((place) => place.chip)]),
  )
  const rows = layOut(releases, trunk, ({ number, status }) => chips.has(number) || status === 'invalid')
  const most = Math.max(8, ...[...chips.values()].map((own) => own.length))
  const lanes = Math.max(0, ...rows.map(({ lane }) => lane)) + 1
  return rows.length === 0
    ? html`<p class="muted">There is no release yet.</p>`
    : html`<ol class="graph" style="--lanes:${lanes}">
        ${rows.map((row) => graphRow(row, chips, most))}
      </ol>`
}

function attention(customers: Standing[]): Html {
  const rows = customers.flatMap((customer, index) => {
    const { title, release, problems, drift, withdrawn, known } = customer
    const what = [
      ...problems.map(
        ({ id, script, message }) =>
          html`<div><code>${id}</code> <code>${script}</code> ${message.slice(0, 300)}</div>`,
      ),
      ...customer.readiness.blockedBy.map(
        (cause) => html`<div>Blocked for ${customer.readiness.release}: ${cause}</div>`,
      ),
      drift.length > 0 && html`<div>Differs in ${listOf(drift, 4)}</div>`,
      withdrawn && html`<div>${known === 'sent' ? 'Was sent' : 'Runs'} a withdrawn release</div>`,
    ]
    return severity(customer) > 0 ? [[html`<a href="#c${index}">${title}</a>`, release, flags(customer), what]] : []
  })
  return rows.length === 0
    ? html`<p class="muted">No customer is stuck, blocked, drifted or on a withdrawn release.</p>`
    : htmlTable(['Customer', 'Release', 'State', 'Details'], rows)
}

export async function fleetReport(catalog: Catalog): Promise<{ customers: Standing[]; html: string }> {
  const [{ title, trunk }, releases, fleet] = await Promise.all([
    readConfig(catalog),
    listReleases(catalog),
    fleetTable(catalog).then((rows) => withReadiness(catalog, rows)),
  ])
  const usable = releases.filter(({ branch, status }) => branch === trunk && !isWithdrawn(status))
  const byNumber = new Map(releases.map((release) => [release.number, release]))
  const customers = fleet
    .map((row) => standingOf(row, byNumber, usable))
    .sort((a, b) => severity(b) - severity(a) || a.title.localeCompare(b.title, 'en', { numeric: true }))
  const tile = (label: string, tone: string, isCounted: (customer: Standing) => unknown) => {
    const amount = customers.filter(isCounted).length
    return html`<div class="tile ${amount > 0 ? tone : 'none'}"><strong>${amount}</strong>${label}</div>`
  }
  const all = customers.map((customer, index) => {
    const { uri, status, productionKit, testKit, lastKit } = customer
    return [
      html`<span id="c${index}">${customer.title}</span><small>${uri}</small>`,
      status === 'prod' ? 'Prod' : 'Test',
      productionKit ?? '–',
      testKit ?? '–',
      lastKit ?? '–',
      flags(customer),
      readinessOf(customer),
    ]
  })
  const body = html` <div class="tiles">
      ${tile('customers', 'plain', () => true)}
      ${tile('up to date', 'good', ({ release, behind, withdrawn }) => release && behind === 0 && !withdrawn)}
      ${tile('behind', 'plain', ({ behind }) => behind)}
      ${tile('on a withdrawn release', 'bad', ({ withdrawn }) => withdrawn)}
      ${tile('drifted', 'warn', ({ drift }) => drift.length)}
      ${tile('stuck on a problem', 'bad', ({ problems }) => problems.length)}
    </div>
    <h2>Ready for ${usable.at(-1)?.number ?? 'a release'}</h2>
    <div class="tiles">
      ${tile('proved on a twin', 'good', ({ readiness }) => readiness.twin === 'proved')}
      ${tile('passed preflight', 'good', ({ readiness }) => readiness.preflight === 'passed')}
      ${tile('blocked', 'bad', ({ readiness }) => readiness.blockedBy.length)}
      ${tile('never sent a log', 'warn', ({ readiness }) => !readiness.hasLog)}
    </div>
    <h2>Who is where</h2>
    <p class="legend">
      <span class="chip plain">in production</span><span class="chip plain test">in test</span
      ><span class="chip plain sent">sent, no log yet</span><span class="chip warn">△ drifted</span
      ><span class="chip bad">✕ stuck</span>
    </p>
    ${graph(releases, trunk, customers)}
    <h2>Needs attention</h2>
    ${attention(customers)}
    <h2>All customers</h2>
    ${htmlTable(['Customer', 'Status', 'Production', 'Test', 'Last kit', 'State', 'Newest release'], all)}`
  const subtitle = `${count(releases.length, 'release')}, the newest usable one on ${trunk} being ${usable.at(-1)?.number ?? 'none'}. As of ${new Date().toISOString().slice(0, 16).replace('T', ' ')} UTC.`
  return { customers, html: page(title, subtitle, body) }
}
