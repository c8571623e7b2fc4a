import path from 'node:path'
import { entriesOf } from '../../machine/tar.js'
import { remember } from '../../model/collections.js'

/** A file or folder as Emscripten keeps it in memory. */
interface Node {
  node_ops: { mknod(parent: Node, name: string, mode: number, device: number): Node }
  contents: Uint8Array
  usedBytes: number
}

/** What the embedded server runs on. */
export interface Machine {
  FS: { mkdirTree(folder: string): void; lookupPath(folder: string): { node: Node } }
  FS_createDataFile(file: string, name: null, content: Uint8Array): void
}

const PLAIN_FILE = 0o100666

/**
 * Gives the embedded server its thousands of files. PGlite's own loaders look up each path and copy each content several
 * times, which is a third of a start. Here a file stays in its archive's memory, and is changed there.
 */
export class MemoryFiles {
  private readonly folders = new Map<string, Node>()

  constructor(private readonly machine: Machine) {
    machine.FS_createDataFile = (file, _name, content) => this.add(file, content)
  }

  private folder(name: string): Node {
    return remember(this.folders, name, () => {
      this.machine.FS.mkdirTree(name)
      return this.machine.FS.lookupPath(name).node
    })
  }

  private add(file: string, { buffer, byteOffset, length }: Uint8Array): void {
    const parent = this.folder(path.posix.dirname(file))
    const node = parent.node_ops.mknod(parent, path.posix.basename(file), PLAIN_FILE, 0)
    node.contents = new Uint8Array(buffer, byteOffset, length)
    node.usedBytes = length
  }

  unpack(archive: Uint8Array, root: string): void {
    for (const { name, isFolder, content } of entriesOf(archive))
      if (isFolder) this.folder(root + name)
      else this.add(root + name, content)
  }
}
