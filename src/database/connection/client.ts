import type { Duplex } from 'node:stream'
import pg from 'pg'
import { ignore } from '../../model/dialog.js'

export interface ClientOptions {
  /** All that the start-up message says, beside the encoding. */
  startup: Record<string, string>
  password?: () => string
  bindsChannel?: boolean
}

/**
 * A `pg` client on a stream that is open already. Left alone, `pg` would fill the gaps in its settings from variables
 * of its own choice, such as PGREPLICATION.
 */
export function clientOn(stream: Duplex, { startup, password, bindsChannel }: ClientOptions): pg.Client {
  const settings = {
    stream: () => Object.assign(stream, { connect: () => process.nextTick(() => stream.emit('connect')) }),
    user: startup.user,
    password,
    ssl: false,
    sslnegotiation: 'postgres' as const,
    enableChannelBinding: bindsChannel,
    // libpq does as many rounds as the server asks for.
    scramMaxIterations: 0,
  }
  const client = Object.assign(new pg.Client(settings), { getStartupConf: () => startup })
  // A lost connection also fails the query under way or the next one, which is where it is reported.
  return client.on('error', ignore)
}
