import { createHash, hash } from 'node:crypto'

export function sha256(data: string | Uint8Array): string {
  return hash('sha256', data)
}

/** The id that git gives to a file with this content. */
export function blobId(data: Buffer): string {
  return createHash('sha1').update(`blob ${data.length}\0`).update(data).digest('hex')
}

export async function streamedBlobId(file: { size: number; open: () => AsyncIterable<Buffer> }): Promise<string> {
  const running = createHash('sha1').update(`blob ${file.size}\0`)
  for await (const chunk of file.open()) running.update(chunk)
  return running.digest('hex')
}
