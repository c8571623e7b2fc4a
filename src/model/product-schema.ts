/** An empty name takes the setting back. */
export function parseSchema(text: string): string | undefined {
  return text === '' ? undefined : text
}
