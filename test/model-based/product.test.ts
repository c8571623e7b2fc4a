import fc from 'fast-check'
import { describe, expect, inject, test } from 'vitest'
import { SEED } from '../support/names.js'
import { sequence, SITUATIONS } from './commands.js'
import { catchUp } from './databases.js'
import { Model } from './model.js'
import { firstRelease } from './releases.js'
import { closeWorld, openWorld } from './world.js'

const isLong = inject('isLong') === true
const { RADIX_TEST_SEQUENCES, RADIX_TEST_COMMANDS, RADIX_TEST_SITUATION, RADIX_TEST_SHRINK } = process.env
const SEQUENCES = Number(RADIX_TEST_SEQUENCES ?? (isLong ? 40 : 4))
const BETWEEN = Number(RADIX_TEST_COMMANDS ?? (isLong ? 20 : 2))
const SITUATIONS_IN_A_SEQUENCE = 3
const TIMEOUT_MS = (isLong || RADIX_TEST_SHRINK ? 120 : 10) * 60_000

const EVENTS = [
  ...Object.keys(SITUATIONS),
  ...['done', 'failed', 'killed', 'refused'].map((outcome) => `upgrade ${outcome}`),
  ...['transition', 'downgrade', 'manual', 'pre', 'repeatable', 'post', 'repair', 'correction'].map(
    (kind) => `${kind} ran`,
  ),
  'downgrade done',
  'a half-run script',
  "a kit after another's repair",
]

/** Deals the situations out like cards, with a new shuffle for each round. */
function situationsOf(number) {
  const names = Object.keys(SITUATIONS)
  if (RADIX_TEST_SITUATION) return names.filter((name) => name.includes(RADIX_TEST_SITUATION))
  const hands = Math.ceil(names.length / SITUATIONS_IN_A_SEQUENCE)
  const shuffled = fc.shuffledSubarray(names, { minLength: names.length })
  const [deck] = fc.sample(shuffled, { seed: SEED + Math.floor(number / hands), numRuns: 1 })
  return deck.filter((_, index) => index % hands === number % hands)
}

const covered = new Map()

async function play(parts) {
  const transcript = []
  const world = { model: new Model(), real: await openWorld(transcript, covered) }
  try {
    await firstRelease(world)
    for (const commands of parts) await fc.asyncModelRun(() => world, commands)
    world.real.announce('in the end, every database catches up')
    for (const database of world.model.databases) await catchUp(world, database)
  } catch (cause) {
    throw new Error(`What was done:\n${transcript.join('\n')}`, { cause })
  } finally {
    await closeWorld(world)
  }
}

describe(`with RADIX_TEST_SEED=${SEED}`, () => {
  for (let number = 0; number < SEQUENCES; number++)
    test.concurrent(`exit 0 is true throughout sequence ${number}.`, { timeout: TIMEOUT_MS }, async () => {
      const names = situationsOf(number)
      expect(names, 'RADIX_TEST_SITUATION matches no situation').not.toEqual([])
      await fc.assert(fc.asyncProperty(sequence(names, { between: BETWEEN, nested: isLong }), play), {
        // A sequence has a seed of its own, so that it can be run again alone.
        seed: SEED + number,
        numRuns: 1,
        unbiased: true,
        // Each try at a shorter sequence takes as long as the sequence did.
        endOnFailure: !RADIX_TEST_SHRINK,
      })
    })

  test.skipIf(RADIX_TEST_SITUATION)('the sequences met every kind of event', () => {
    if (isLong) console.log(EVENTS.map((event) => `${covered.get(event) ?? 0} × ${event}`).join('\n'))
    expect(EVENTS.filter((event) => !covered.has(event))).toEqual([])
  })
})
