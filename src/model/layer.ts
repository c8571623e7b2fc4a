import * as z from 'zod'
import { languageField, parameterNameField, releaseField, uriField } from './fields.js'

const parameterSchema = z.strictObject({
  description: z.string().optional(),
  default: z.string().optional().describe('Used when the operator gives no value'),
  from: z
    .enum(['schema', 'user', 'database'])
    .optional()
    .describe(
      'In place of a default: the schema in which each database has this layer, the user who connects, or the database',
    ),
  example: z.string().optional().describe('Used in rehearsals when there is no default'),
  secret: z.boolean().optional().describe('Keeps the value out of every message, log and SQL export'),
})

const editable = { $schema: z.string().optional(), format: z.number().optional() }

export const layerFileSchema = z.strictObject({
  ...editable,
  title: z.string().optional(),
  bases: z.array(uriField).default([]).describe('The layers that this one is built on'),
  languages: z
    .array(languageField)
    .default(['en'])
    .describe('The languages of the release notes; the first is the original'),
  parameters: z
    .record(parameterNameField, parameterSchema)
    .default({})
    .describe('Values that scripts take as :\'name\' or :"name"'),
  build: z.string().optional().describe("A shell command, run in the layer's folder, that makes the units' files"),
})

const fileRuleSchema = z.strictObject({
  from: z.string().min(1).describe("A file, folder or glob, from the repository's root"),
  to: z.string().describe("The unit's bin or src, or a folder in one of them"),
  exclude: z.array(z.string().min(1)).optional().describe("What to leave out, also from the repository's root"),
})

export const unitFileSchema = z.strictObject({
  ...editable,
  title: z.string().optional(),
  description: z.string().optional(),
  dependsOn: z.array(z.string()).default([]).describe('Units as LAYER/PATH'),
  files: z.array(fileRuleSchema).optional().describe('Files that lie elsewhere, or that the build command makes'),
})

/** What a server must have before a layer's scripts start. In a name, `${parameter}` stands for that one's value. */
const needsSchema = z.object({
  postgres: z.int().optional(),
  roles: z.array(z.string()).optional(),
  schemas: z.array(z.string()).optional(),
  extensions: z.array(z.string()).optional(),
  /** Where the set-up SQL puts an extension, if it says. */
  extensionSchemas: z.record(z.string(), z.string()).optional(),
})

/** A file of `db/setup/`. It stands in for a DBA on databases that have none. */
const setupFileSchema = z.object({
  name: z.string(),
  sql: z.string(),
  parameters: z.array(parameterNameField).optional(),
  /** The tables, views, sequences, routines and types that it creates, each with its schema if it names one. */
  objects: z.array(z.string()).optional(),
})

/** A layer as a release, a kit or a package holds it. */
export const layerVersionSchema = z.object({
  uri: uriField,
  title: z.string(),
  release: releaseField,
  bases: z.array(uriField),
  languages: z.array(languageField),
  parameters: z.record(parameterNameField, parameterSchema),
  /** Where its objects go unless a script or a database says otherwise. Without one, that is `public`. */
  schema: z.string().optional(),
  needs: needsSchema.optional(),
  setup: z.array(setupFileSchema).optional(),
})

export type LayerVersion = z.infer<typeof layerVersionSchema>
export type Needs = z.infer<typeof needsSchema>
export type SetupFile = z.infer<typeof setupFileSchema>
export type FileRule = z.infer<typeof fileRuleSchema>
export type LayerFile = z.infer<typeof layerFileSchema>
