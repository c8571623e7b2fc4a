import { defineConfig } from 'vitest/config'
import { BaseSequencer } from 'vitest/node'

const shared = {
  globalSetup: 'test/support/global-setup.ts',
  setupFiles: 'test/support/setup.ts',
  testTimeout: 180_000,
  hookTimeout: 180_000,
  maxConcurrency: 2,
  // A worker loads the source once for all its files.
  isolate: false,
}

const safety = ['test/safety/*.test.ts', 'test/model-based/*.test.ts']

const LONGEST = /\/(install|tutorials|report|product)\.test\.ts$/

/** Vitest starts with the largest files, and would leave these short ones to run alone at the end. */
class LongestFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => Number(!LONGEST.test(moduleId))
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b))
  }
}

export default defineConfig({
  test: {
    // Most of the time goes into waiting for processes and servers.
    maxWorkers: 3,
    sequence: { sequencer: LongestFirst },
    projects: [
      {
        test: {
          ...shared,
          name: 'main',
          include: ['test/**/*.test.ts'],
          exclude: [...safety, 'test/tools/**', 'test/soak/**'],
        },
      },
      { test: { ...shared, name: 'safety', include: safety } },
      { test: { ...shared, name: 'tools', include: ['test/tools/*.test.ts'] } },
      {
        test: {
          ...shared,
          name: 'long',
          include: [
            'test/model-based/*.test.ts',
            'test/tools/{install,report,pg-dump}.test.ts',
            'test/preflight/truth.test.ts',
          ],
          provide: { isLong: true },
        },
      },
      { test: { ...shared, name: 'soak', include: ['test/soak/*.test.ts'] } },
    ],
  },
})
