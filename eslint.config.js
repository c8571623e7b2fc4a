import js from '@eslint/js'
import globals from 'globals'
import ts from 'typescript-eslint'

/** A folder of src/ may import only from those after it. */
const FOLDERS = [
  'commands',
  'cli',
  'reports',
  'site',
  'upgrades',
  'customers',
  'releases',
  'checks',
  'notifications',
  'database',
  'packages',
  'scripts',
  'project',
  'model',
]

const layering = FOLDERS.slice(1).map((folder, index) => {
  const above = FOLDERS.slice(0, index + 1)
  const patterns = [
    { regex: `^(\\.\\./)+(${above.join('|')})/`, message: 'Imports point down: see docs/architecture.md.' },
  ]
  if (folder === 'cli') return { files: ['src/cli/**'], rules: { 'no-restricted-imports': ['error', { patterns }] } }
  const message = 'Only src/cli/ prints or prompts: take a Dialog.'
  return {
    files: [`src/${folder}/**`],
    rules: {
      'no-restricted-imports': ['error', { patterns: [...patterns, { group: ['inquirer', '@oclif/*'], message }] }],
      'no-restricted-properties': [
        'error',
        ...['stdout', 'stderr', 'exit'].map((property) => ({ object: 'process', property, message })),
      ],
    },
  }
})

export default ts.config(
  { ignores: ['dist/', 'radix-demo*/', 'test/fixtures/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.ts'], extends: [ts.configs.recommended] },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      'no-console': 'error',
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-unnecessary-condition': ['error', { allowConstantLoopConditions: true }],
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
    },
  },
  ...layering,
)
