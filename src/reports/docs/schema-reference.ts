import { compareText, groupBy, present, unique } from '../../model/collections.js'
import type { Snapshot } from '../../model/snapshot.js'
import { Description } from '../../schema/description.js'
import { isColumn, kindOf } from '../../schema/keys.js'
import { html, htmlTable, type Html } from '../html.js'
import { diagramOf } from './diagram.js'
import { foreignKeysOf } from './foreign-keys.js'
import { Names } from './names.js'

const FIRST_KINDS = ['table', 'view', 'materialized view', 'function', 'procedure', 'type']
/** A longer list is folded away. */
const MOST_LINKS = 12

const joined = (items: readonly Html[]) => items.map((item, at) => html`${at > 0 && ', '}${item}`)

class Reference {
  constructor(
    private readonly description: Description,
    private readonly names: Names,
    private readonly figureOf: ReadonlyMap<string, string>,
  ) {}

  private origin(key: string): string | undefined {
    const { layer, script, release } = this.description.about(key)
    return layer && `${layer}${script ? `, ${script}` : ''}${release ? ` (${release})` : ''}`
  }

  /** A part's origin is worth a word where another layer than its whole's made or changed it. */
  private otherLayers(key: string, whole = key): string[] {
    const { layer, changedBy = [] } = this.description.about(key)
    const owner = this.description.about(whole).layer
    const changers = unique(changedBy.map((change) => change.layer)).filter((other) => other !== layer)
    return [layer !== owner && this.origin(key), changers.length > 0 && `changed by ${changers.join(', ')}`].filter(
      present,
    )
  }

  /** One link for each other object, with the parts of it that are meant. */
  private links(title: string, own: string, keys: readonly string[]): Html | false {
    const { names, description } = this
    const wholes = [...groupBy(unique(keys), (key) => names.whole(key))]
      .filter(([whole]) => whole !== own && kindOf(whole) !== 'schema')
      .sort(([a], [b]) => compareText(a, b))
    const links = joined(
      wholes.map(([whole, parts]) => {
        const label = `${kindOf(whole) === 'table' ? '' : `${kindOf(whole)} `}${names.short(whole)}`
        const columns = description.partsOf(whole).filter((part) => isColumn(part) && parts.includes(part))
        const link =
          whole in description.snapshot.objects ? html`<a href="#${names.anchor(whole)}">${label}</a>` : label
        return html`${link}${columns.length > 0 && ` (${columns.map((column) => names.own(column)).join(', ')})`}`
      }),
    )
    if (wholes.length <= MOST_LINKS) return wholes.length > 0 && html`<p><b>${title}</b> ${links}</p>`
    return html`<details>
      <summary><b>${title}</b> ${wholes.length} objects</summary>
      ${links}
    </details>`
  }

  private columns(key: string, columns: readonly string[]): Html {
    const rows = columns.map((column) => {
      const { type, notNull, default: value, identity, generated } = this.description.snapshot.objects[column] ?? {}
      const filled = generated ? `generated as ${value ?? ''}` : (value ?? (identity && `identity ${identity}`))
      return [
        html`<code>${this.names.own(column)}</code>`,
        type,
        notNull && 'not null',
        filled,
        html`<span class="comment">${this.description.comment(column)}</span
          >${this.otherLayers(column, key).map((text) => html`<small>${text}</small>`)}`,
      ]
    })
    return htmlTable(['Column', 'Type', 'Nulls', 'Default', 'Comment'], rows)
  }

  private part(key: string, whole: string): Html {
    const { description } = this
    const text = description.snapshot.objects[key]?.definition ?? description.definition(key)
    const remarks = [description.comment(key), ...this.otherLayers(key, whole)].filter(present)
    return html`<li>
      ${kindOf(key)} ${this.names.own(key)}:
      <code>${text}</code>${remarks.map((remark) => html`<small>${remark}</small>`)}
    </li>`
  }

  section(key: string): Html {
    const { description, names } = this
    const parts = description.partsOf(key)
    const [columns, others] = [parts.filter(isColumn), parts.filter((part) => !isColumn(part))]
    const all = [key, ...parts]
    const [comment, origin, figure] = [description.comment(key), this.origin(key), this.figureOf.get(key)]
    const unseen = unique(all.flatMap((own) => description.about(own).unseen ?? []))
    const facts = [origin && `Made by ${origin}`, ...this.otherLayers(key)].filter(present).join('; ')
    const definition = html`<pre>${description.definition(key)}</pre>`
    return html`<section class="object" id="${names.anchor(key)}">
      <h3>${key}</h3>
      <p class="muted">${facts} ${figure && html`${facts && '· '}<a href="#${figure}">In the diagram</a>`}</p>
      ${comment && html`<p class="comment">${comment}</p>`}${columns.length > 0 && this.columns(key, columns)}
      ${
        others.length > 0 &&
        html`<ul>
          ${others.map((part) => this.part(part, key))}
        </ul>`
      }
      ${this.links(
        'Uses',
        key,
        all.flatMap((own) => description.uses(own)),
      )}
      ${unseen.length > 0 && html`<p class="muted">It may use more: ${unseen.join('; ')}</p>`}
      ${this.links(
        'Used by',
        key,
        all.flatMap((own) => description.usedBy(own)),
      )}
      ${
        kindOf(key) === 'table'
          ? html`<details>
              <summary>SQL</summary>
              ${definition}
            </details>`
          : definition
      }
    </section>`
  }
}

/** The sections of a product's documentation that describe its schema. */
export async function schemaSections(schema: Snapshot | undefined): Promise<[string, Html][]> {
  if (!schema)
    return [['Schema', html`<p class="muted">This version was not rehearsed, so its schema is not known.</p>`]]
  const [description, names] = [new Description(schema), new Names(schema)]
  const { markup, figureOf } = await diagramOf(foreignKeysOf(schema), names)
  const reference = new Reference(description, names, figureOf)
  const rank = (key: string) => [...FIRST_KINDS, kindOf(key)].indexOf(kindOf(key))
  const keys = Object.keys(schema.objects)
    .filter((key) => names.whole(key) === key && key !== 'schema public')
    .sort((a, b) => rank(a) - rank(b) || compareText(a, b))
  const contents = [...groupBy(keys, kindOf)].map(
    ([kind, own]) =>
      html`<details class="contents" ${own.length <= 200 && 'open'}>
        <summary>${kind} <span class="badge plain">${own.length}</span></summary>
        <div>${own.map((key) => html`<a href="#${names.anchor(key)}">${names.short(key)}</a>`)}</div>
      </details>`,
  )
  const apart = keys.filter((key) => kindOf(key) === 'table' && !figureOf.has(key))
  const undrawn = html`<p>
    <b>Tables without a relation</b>
    ${joined(apart.map((key) => html`<a href="#${names.anchor(key)}">${names.short(key)}</a>`))}
  </p>`
  const lack = html`<p class="muted">
    This schema was recorded without comments, layers, uses and the order of columns. A rehearsal would find them.
  </p>`
  return [
    ['Schema', html`${!schema.about && lack}${contents}${keys.map((key) => reference.section(key))}`],
    ['Diagram', html`${markup}${figureOf.size > 0 && apart.length > 0 && undrawn}`],
  ]
}
