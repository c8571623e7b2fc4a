import fs from 'node:fs'
import path from 'node:path'
import * as z from 'zod'
import { environmentNameField, ENVIRONMENTS, mailField } from '../model/fields.js'
import { findRepository, readIfPresent, userFolder } from './disk.js'
import { parseDocument } from './json.js'

const databaseSchema = z.strictObject({
  url: z.string().describe('A postgres:// URL, or embedded:DIR'),
  passwordEnv: z.string().optional().describe('The environment variable that holds the password'),
  schema: z.string().optional().describe('The schema in which this database has the product'),
  parameters: z.record(z.string(), z.string()).optional().describe("Values for the layers' parameters"),
  development: z.boolean().optional().describe('Allows "db upgrade --working --reset"'),
  disposable: z
    .boolean()
    .optional()
    .describe("As --scratch: nothing on this server is real, so scripts run with the login's full powers"),
  ignore: z.array(z.string()).optional().describe('Objects of this database that are no drift'),
})

const environmentSchema = z.strictObject({
  databases: z.array(z.string()).default([]),
  folder: z.string().optional().describe('The files go to FOLDER/current'),
  stop: z.string().optional().describe('A shell command that stops the application when an upgrade needs a restart'),
  start: z.string().optional().describe('A shell command that starts it again'),
  reload: z.string().optional().describe('A shell command that makes the running application take new files'),
  health: z.string().optional().describe('A shell command that succeeds once the application works'),
  healthSeconds: z.number().nonnegative().optional().describe('How long that is tried (default: 20)'),
  backupFolder: z.string().optional().describe('Where a deployment puts a pg_dump of each database'),
  backup: z.string().optional().describe("A shell command that takes the site's own backup instead"),
  restore: z.string().optional().describe('A shell command that brings that backup back'),
  role: z.enum(ENVIRONMENTS).optional().describe("Which of the customer's systems it is, if its name does not say"),
})

const mailSchema = z.strictObject({
  host: z.string(),
  port: z.int().default(587),
  tls: z
    .enum(['implicit', 'starttls', 'opportunistic', 'none'])
    .optional()
    .describe('Default: starttls with a user, else opportunistic'),
  user: z.string().optional(),
  passwordEnv: z.string().default('RADIX_SMTP_PASSWORD'),
  from: mailField,
  recipients: z
    .array(mailField)
    .default([])
    .describe("Told of everything done on this machine, beside the project's recipients"),
})

export const settingsSchema = z.strictObject({
  $schema: z.string().optional(),
  format: z.number().optional(),
  databases: z.record(z.string(), z.union([z.string(), databaseSchema])).default({}),
  groups: z.record(z.string(), z.array(z.string())).default({}).describe('Named lists of databases'),
  environments: z.record(environmentNameField, environmentSchema).default({}),
  ignore: z.array(z.string()).default([]).describe('Objects that the site owns, such as "audit.*"'),
  logFolder: z.string().optional(),
  mail: mailSchema.optional(),
})

export type DatabaseSettings = z.infer<typeof databaseSchema>
export type MailSettings = z.infer<typeof mailSchema>

/** This machine's settings: the optional project.json, which needs neither git nor a catalog. */
export interface Settings extends z.infer<typeof settingsSchema> {
  /** Relative paths in the settings start here. */
  folder: string
  inRepository: boolean
}

export function readSettings(from: string): Settings {
  // An operator's folder may lie inside some repository that has nothing to do with radix.
  const repository = findRepository(from)
  const folder =
    repository === undefined || fs.existsSync(path.join(from, 'project.json')) ? path.resolve(from) : repository
  const file = path.join(folder, 'project.json')
  const bytes = readIfPresent(file) ?? Buffer.from('{}')
  return { ...parseDocument(settingsSchema, bytes, file), folder, inRepository: repository === folder }
}

/** A folder for what belongs to this machine: below `.radix` in a project, which git ignores, else in the user's home. */
export function localFolder(settings: Settings, name: string): string {
  if (!settings.inRepository) return path.join(userFolder('state'), name)
  const base = path.join(settings.folder, '.radix')
  if (!fs.existsSync(path.join(base, '.gitignore'))) {
    fs.mkdirSync(base, { recursive: true })
    fs.writeFileSync(path.join(base, '.gitignore'), '*\n')
  }
  return path.join(base, name)
}
