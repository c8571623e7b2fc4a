import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { unique } from '../model/collections.js'
import type { Dialog } from '../model/dialog.js'
import { codeOf, messageOf } from '../model/errors.js'
import { FORMAT, toJsonText } from '../model/format.js'
import { redactor } from '../model/secrets.js'
import { count, oneLine } from '../model/wording.js'
import { listIfPresent, readIfPresent, writeAtomically } from '../machine/disk.js'
import { readShipped } from '../machine/installation.js'
import { parseJson } from '../machine/json.js'
import { localFolder, type MailSettings, type Settings } from '../machine/settings.js'
import { decodeText } from '../machine/text.js'

export type MailKind = 'release-created' | 'status-changed' | 'kit-built' | 'promoted' | 'database-upgraded'

export interface Event {
  kind: MailKind
  fields: Record<string, string>
  /** Each list gets a mail of its own, so that no customer sees another's addresses. The first is the team. */
  audiences: string[][]
}

interface Mail {
  format: number
  to: string[]
  subject: string
  text: string
}

export interface Delivery {
  sent: number
  /** What is still in the outbox. */
  waiting: { to: string[]; subject: string }[]
  fault?: string
}

/** A template's first line is the subject. Mails are plain text, and a subject is always one line. */
function render({ kind, fields }: Event, settings: Settings): Pick<Mail, 'subject' | 'text'> {
  const own = path.join(settings.folder, 'templates', 'mail', `${kind}.txt`)
  const [subject = '', ...body] = decodeText(
    readIfPresent(own) ?? Buffer.from(readShipped(`templates/mail/${kind}.txt`)),
    { name: own },
  ).split('\n')
  const fill = (template: string) =>
    template.replace(/\{\{(\w+)\}\}/g, (_match, name: string) =>
      Object.hasOwn(fields, name) ? (fields[name] ?? '') : '',
    )
  // An encoded word in a subject would be decoded by the reader's mail program, line breaks and all.
  return { subject: oneLine(fill(subject)).replaceAll('=?', '= ?'), text: `${fill(body.join('\n')).trim()}\n` }
}

async function openTransport(mail: MailSettings) {
  const { createTransport } = await import('nodemailer')
  const tls = mail.tls ?? (mail.port === 465 ? 'implicit' : mail.user === undefined ? 'opportunistic' : 'starttls')
  return createTransport({
    ...{
      host: mail.host,
      port: mail.port,
      secure: tls === 'implicit',
      requireTLS: tls === 'starttls',
      ignoreTLS: tls === 'none',
    },
    auth: mail.user === undefined ? undefined : { user: mail.user, pass: process.env[mail.passwordEnv] ?? '' },
    ...{
      connectionTimeout: 10_000,
      greetingTimeout: 10_000,
      socketTimeout: 30_000,
      disableFileAccess: true,
      disableUrlAccess: true,
    },
  })
}

function faultOf(error: unknown): string {
  return codeOf(error) === 'ETLS'
    ? `the mail server did not start TLS, so it got neither password nor mail; see "tls" in project.json (${messageOf(error)})`
    : messageOf(error)
}

/** Sends the given mails of the outbox, or all. A mail leaves it only for the recipients that the server has accepted. */
export async function flushOutbox(settings: Settings, only?: string[]): Promise<Delivery> {
  const outbox = localFolder(settings, 'outbox')
  const delivery: Delivery = { sent: 0, waiting: [] }
  const { mail: server } = settings
  let transport = server && (await openTransport(server))
  for (const name of only ?? listIfPresent(outbox).filter((file) => file.endsWith('.json'))) {
    const file = path.join(outbox, name)
    const mail = parseJson(fs.readFileSync(file), file) as Mail
    try {
      if (!transport || !server) throw new Error(delivery.fault ?? 'project.json has no "mail" settings')
      const { rejected } = await transport.sendMail({
        from: server.from,
        to: mail.to,
        subject: mail.subject,
        text: mail.text,
      })
      if (rejected.length > 0) {
        writeAtomically(file, toJsonText(Object.assign(mail, { to: rejected })))
        throw Object.assign(new Error(`the server refused ${mail.to.join(', ')}`), { code: 'EENVELOPE' })
      }
      fs.rmSync(file, { force: true })
      delivery.sent++
    } catch (error) {
      delivery.fault ??= redactor([process.env[server?.passwordEnv ?? ''] ?? ''])(faultOf(error))
      delivery.waiting.push({ to: mail.to, subject: mail.subject })
      // A server that cannot be reached would cost a timeout for every mail.
      if (codeOf(error) !== 'EENVELOPE' && codeOf(error) !== 'EMESSAGE') transport = undefined
    }
  }
  return delivery
}

/** Tells people what has happened. It has happened already, so nothing here can fail the command. */
export async function notify(settings: Settings, dialog: Dialog, events: () => Promise<Event[]>): Promise<Delivery> {
  try {
    const names: string[] = []
    for (const event of await events()) {
      const [team = [], ...others] = event.audiences
      for (const to of [[...team, ...(settings.mail?.recipients ?? [])], ...others].filter((list) => list.length > 0)) {
        const name = `${Date.now()}-${randomBytes(4).toString('hex')}.json`
        writeAtomically(
          path.join(localFolder(settings, 'outbox'), name),
          toJsonText({ format: FORMAT, to: unique(to), ...render(event, settings) }),
        )
        names.push(name)
      }
    }
    const delivery = names.length === 0 ? { sent: 0, waiting: [] } : await flushOutbox(settings, names)
    if (delivery.waiting.length > 0)
      dialog.warn(
        `${count(delivery.waiting.length, 'mail')} could not be sent: ${delivery.fault ?? ''}. Run "radix notify" to try again.`,
      )
    return delivery
  } catch (error) {
    dialog.warn(`No mail was sent: ${messageOf(error)}`)
    return { sent: 0, waiting: [], fault: messageOf(error) }
  }
}
