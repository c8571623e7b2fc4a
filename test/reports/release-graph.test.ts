import { expect, test } from 'vitest'
import { html } from '../../src/reports/html.js'
import { layOut } from '../../src/reports/release-graph.js'

const release = (number, previous, branch = 'main') => ({ number, previous, branch })

test('an offshoot gets a lane beside the trunk, and joins it at its origin', () => {
  const releases = [
    release('1', null),
    release('1.1', '1', 'offshoot/1'),
    release('1.2', '1.1', 'offshoot/1'),
    release('2', '1'),
  ]
  expect(
    layOut(releases, 'main', () => false).map(({ releases: [{ number }], lane, forks }) => [number, lane, forks]),
  ).toEqual([
    ['2', 0, []],
    ['1.2', 1, []],
    ['1.1', 1, []],
    ['1', 0, [1]],
  ])
})

test('long runs of releases that nobody is on fold into one row', () => {
  const releases = Array.from({ length: 10 }, (_, index) =>
    release(String(index + 1), index === 0 ? null : String(index)),
  )
  expect(layOut(releases, 'main', ({ number }) => number === '4').map((row) => row.releases.length)).toEqual([
    1, 5, 1, 1, 1, 1,
  ])
})

test('values are escaped on their way into a page, and markup is not escaped twice', () => {
  expect(html`<p title="${'"x'}">${[html`<b>${'<i>&'}</b>`, false, null]}</p>`.text).toBe(
    '<p title="&#34;x"><b>&#60;i&#62;&#38;</b></p>',
  )
})
