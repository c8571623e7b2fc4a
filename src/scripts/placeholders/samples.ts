/** Values for reading a statement before its real ones are known. They are words that no script has, and fold to themselves. */

const SAMPLE = /\u1438(\d+)\u1433/g

export function sampleValues(names: readonly string[]): Map<string, string> {
  return new Map(names.map((name, index) => [name, `\u1438${index}\u1433`]))
}

/** Turns the samples in a text back into placeholders. */
export function withoutSamples(text: string, names: readonly string[]): string {
  return text.replace(SAMPLE, (sample, index: string) => {
    const name = names[Number(index)]
    return name === undefined ? sample : `\${${name}}`
  })
}
