import { NOTE_TYPES, type Notes } from '../../model/notes.js'
import type { Snapshot } from '../../model/snapshot.js'
import { fileName, type Product } from '../../project/product.js'
import { collect } from '../../machine/streams.js'
import { decodeText } from '../../machine/text.js'
import type { Version } from '../../scripts/version.js'
import { html, htmlTable, page, type Html } from '../html.js'
import { schemaSections } from './schema-reference.js'

const LICENCE = /^(LICEN[CS]E|NOTICE|COPYING)(\.(txt|md))?$/i

function notesSection(all: readonly Notes[]): Html {
  const sections = all.map(({ release, layer, language, entries }) => {
    const rows = entries.map(({ type, issue, component, text }) => [NOTE_TYPES[type].title, issue, component, text])
    return html`<h3>${release} · ${layer} <span class="badge plain">${language}</span></h3>
      ${htmlTable(['Type', 'Issue', 'Component', 'Change'], rows)}`
  })
  return html`${sections.length > 0 ? sections : html`<p class="muted">There are no notes.</p>`}`
}

async function licenceSection({ layers }: Product): Promise<Html> {
  const files = layers
    .flatMap((layer) => layer.files)
    .filter((file) => LICENCE.test(fileName(file)) && file.kind === 'file')
  const texts = await Promise.all(
    files.map(
      async (file) =>
        html`<details open>
          <summary>${file.path}</summary>
          <pre>${decodeText(await collect(file.open()), { name: `layers/${file.path}` })}</pre>
        </details>`,
    ),
  )
  return html`${texts.length > 0 ? texts : html`<p class="muted">No layer or unit has a LICENSE file.</p>`}`
}

export async function productDocs(content: {
  version: Version
  product: Product
  notes: readonly Notes[]
  schema: Snapshot | undefined
}): Promise<string> {
  const { version, product, notes, schema } = content
  const uris = version.layers.map(({ uri }) => uri)
  const layers = product.layers.filter(({ uri }) => uris.includes(uri))
  const parameters = (of: Version['layers'][number]) =>
    Object.entries(of.parameters).map(([name, { description }]) => html`<div><code>${name}</code> ${description}</div>`)
  const sections: [string, Html][] = [
    [
      'Layers',
      htmlTable(
        ['Layer', 'Title', 'Release', 'Built on', 'Parameters'],
        version.layers.map((layer) => [
          html`<code>${layer.uri}</code>`,
          layer.title,
          layer.release,
          layer.bases.join(', '),
          parameters(layer),
        ]),
      ),
    ],
    [
      'Units',
      htmlTable(
        ['Unit', 'Title', 'Description', 'Depends on'],
        layers.flatMap(({ units }) =>
          units.map((unit) => [
            html`<code>${unit.reference}</code>`,
            unit.title,
            unit.description,
            unit.dependsOn.join(', '),
          ]),
        ),
      ),
    ],
    ['Notes', notesSection(notes.filter(({ layer }) => uris.includes(layer)))],
    ...(await schemaSections(schema)),
    ['Licences', await licenceSection({ ...product, layers })],
  ]
  const body = html`<nav>${sections.map(([title]) => html`<a href="#${title}">${title}</a>`)}</nav>
    ${sections.map(
      ([title, section]) =>
        html`<h2 id="${title}">${title}</h2>
          ${section}`,
    )}`
  return page(version.layers.at(-1)?.title ?? 'Product', `Documentation of ${version.label}`, body)
}
