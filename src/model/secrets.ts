const HIDDEN = '***'

/** Hides the passwords of any connection strings in a text. */
export function withoutPasswords(text: string): string {
  return text
    .replace(/([a-z][a-z0-9+]*:\/\/[^\s:/]*:)(?!\d+\/[^\s@]*(?:\s|$))[^\n]*@/gi, `$1${HIDDEN}@`)
    .replace(/((?:password|_PWD)\s*=\s*)(?:'[^']*'|\S+)/gi, `$1${HIDDEN}`)
    .replace(/(\bpassword\s+E?)'(?:[^']|'')*'/gi, `$1'${HIDDEN}'`)
}

/** Makes a function that hides the given values, also where SQL quoting has changed them. */
export function redactor(secrets: readonly string[]): (text: string) => string {
  const spellings = secrets
    .filter((secret) => secret !== '')
    .flatMap((secret) => {
      const literal = secret.replaceAll("'", "''")
      return [literal.replaceAll('\\', '\\\\'), literal, secret.replaceAll('"', '""'), secret]
    })
    .sort((a, b) => b.length - a.length)
  return (text) => withoutPasswords(spellings.reduce((rest, spelling) => rest.replaceAll(spelling, HIDDEN), text))
}
