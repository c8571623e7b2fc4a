/**
 * Builds dist/: the command line as one bundle with its bytecode, the library, and the library's types.
 * Loading hundreds of small files would take longer than most commands do.
 */
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import { Plugin } from '@oclif/core'
import { build } from 'esbuild'
import { AROUND_BUNDLE, UNBUNDLED } from './bundling.js'

const root = path.join(import.meta.dirname, '..')
const dist = (...parts) => path.join(root, 'dist', ...parts)
const pjson = JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8'))
const common = { absWorkingDir: root, bundle: true, platform: 'node', target: 'node20', logLevel: 'warning' }
const entry = (contents) => ({ contents, resolveDir: root })

const commands = fs
  .readdirSync(path.join(root, 'src', 'commands'), { recursive: true })
  .map((file) => file.split(path.sep).join('/'))
  .filter((file) => file.endsWith('.ts'))
  .sort()
  .map((file) => ({ id: file.slice(0, -3).replaceAll('/', ':'), file: `./src/commands/${file}` }))

/** Lets oclif read every command's flags and help once, here, instead of at each start. */
async function describeCommands() {
  const target = 'dist/cli/commands.js'
  const imports = commands.map(({ file }, index) => `import c${index} from '${file}'`)
  const stdin = entry(
    `${imports.join('\n')}\nexport default { ${commands.map(({ id }, index) => `'${id}': c${index}`)} }`,
  )
  await build({ ...common, stdin, packages: 'external', format: 'esm', outfile: target })
  const plugin = new Plugin({
    root,
    isRoot: true,
    ignoreManifest: true,
    errorOnManifestCreate: true,
    pjson: { ...pjson, oclif: { commands: { strategy: 'explicit', target } } },
  })
  await plugin.load()
  fs.rmSync(path.join(root, target))
  return plugin.manifest.commands
}

/** oclif loads its help, plugin and template machinery up front. Here each of its imports waits for its first use. */
const lazyOclif = {
  name: 'lazy-oclif',
  setup: (bundler) =>
    bundler.onLoad({ filter: /@oclif[\\/]core[\\/]lib[\\/].*\.js$/ }, ({ path: file }) => {
      const imports =
        /^((?:const|var) \w+_\d|exports\.[A-Z]\w+(?= = __importStar)) = ((?:__import\w+\()?require\("[^"]+"\)\)?);$/gm
      const lazy =
        'function onUse(load) { let loaded; return new Proxy({}, { get: (_, name) => (loaded ??= load())[name] }) }'
      // Its check of the Node version looks for its own package.json, which is not beside the bundle.
      const source = fs.readFileSync(file, 'utf8').replace(/^checkNodeVersion\(\);$/m, '')
      return { contents: `${source.replace(imports, '$1 = onUse(() => $2);')}\n${lazy}` }
    }),
}

async function buildCommandLine() {
  const described = await describeCommands()
  fs.writeFileSync(dist('cli', 'commands.json'), JSON.stringify(described))
  const { name, version, description, oclif } = pjson
  const entries = commands.map(({ id, file }) => `'${id}': () => import('${file}')`)
  const stdin = entry(`
    import { main } from './src/cli/main.ts'
    export const registry = { pjson: ${JSON.stringify({ name, version, description, oclif })}, commands: { ${entries} } }
    export const run = (argv) => main(argv, registry)`)
  // The zip writer reaches into archiver's engine, so the tested version of it is shipped, in a file of its own.
  const ownArchiver = {
    name: 'archiver',
    setup: (bundler) => bundler.onResolve({ filter: /^archiver$/ }, () => ({ path: './archiver.cjs', external: true })),
  }
  await build({
    ...common,
    stdin: entry("export { ZipArchive } from 'archiver'"),
    format: 'cjs',
    outfile: dist('cli', 'archiver.cjs'),
  })
  const { outputFiles } = await build({
    ...common,
    stdin,
    format: 'cjs',
    write: false,
    minify: true,
    external: UNBUNDLED,
    plugins: [ownArchiver, lazyOclif],
    supported: { 'dynamic-import': false },
    // Where there is no navigator, as in Node 20, pg loads all of fetch to find out where it is running.
    define: { 'import.meta.url': 'bundleUrl', navigator: '{"userAgent":"Node.js"}' },
    ...AROUND_BUNDLE,
  })
  // bin/load.js reads the bundle as Latin-1, which is quicker than UTF-8.
  const ascii = outputFiles[0].text.replace(
    /[^\0-\x7f]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
  fs.writeFileSync(dist('cli', 'radix.cjs'), ascii)
  execFileSync(process.execPath, [path.join(root, 'scripts', 'warm-up.js'), ...process.argv.slice(2)], {
    stdio: ['ignore', 'ignore', 'inherit'],
  })
}

async function buildLibrary() {
  await build({
    ...common,
    entryPoints: ['src/index.ts'],
    packages: 'external',
    format: 'esm',
    splitting: true,
    outdir: dist('lib'),
  })
  const tsc = createRequire(pathToFileURL(path.join(root, 'package.json'))).resolve('typescript/bin/tsc')
  execFileSync(
    process.execPath,
    [tsc, '--declaration', '--emitDeclarationOnly', '--noCheck', '--outDir', dist('types')],
    { cwd: root, stdio: 'inherit' },
  )
}

fs.rmSync(dist(), { recursive: true, force: true })
await buildCommandLine()
if (!process.argv.includes('--cli-only')) await buildLibrary()
