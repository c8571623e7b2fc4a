import { PUBLIC } from '../../model/product-schema.js'
import type { Snapshot } from '../../model/snapshot.js'
import { objectName } from '../../schema/keys.js'

/** How a page calls the objects of a schema, and where it has them. */
export class Names {
  private readonly home: string

  constructor(private readonly snapshot: Snapshot) {
    this.home = `${snapshot.placement?.schema ?? PUBLIC}.`
  }

  /** The object that has a section of its own, such as a column's table. */
  whole(key: string): string {
    const { of } = this.snapshot.objects[key] ?? {}
    return of !== undefined && of in this.snapshot.objects ? this.whole(of) : key
  }

  short(key: string): string {
    const name = objectName(key)
    return name.startsWith(this.home) ? name.slice(this.home.length) : name
  }

  /** A part's name within its whole. */
  own(key: string): string {
    const [name, start] = [objectName(key), `${objectName(this.whole(key))}.`]
    return name.startsWith(start) ? name.slice(start.length) : this.short(key)
  }

  /** It stays the same from one release to the next, so that links into the page last. */
  anchor(key: string): string {
    return this.whole(key)
      .replace(/[^\w. ]/g, (character) => `~${character.charCodeAt(0).toString(16)}~`)
      .replaceAll(' ', '-')
  }
}
