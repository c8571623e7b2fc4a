import fs from 'node:fs'
import path from 'node:path'
import { succeed } from './programs.js'

export const KEY_PASSWORD = 'key-secret'

/** Makes two authorities, certificates for a server and a client, and revocation lists, all in one folder. */
export function makeTlsFiles(folder) {
  const openssl = (words) => succeed('openssl', words.split(' '), { cwd: folder })
  const at = (name) => path.join(folder, name)
  const join = (...names) => names.map((name) => fs.readFileSync(at(name), 'utf8')).join('')
  const certify = (name, subject, more = '') =>
    openssl(
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key -out ${name}.crt -subj /CN=${subject}${more}`,
    )
  const issued = ' -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:false'
  certify('ca', 'Authority')
  certify('other', 'Stranger')
  certify('server', 'common.test', `${issued} -addext subjectAltName=DNS:localhost,DNS:*.db.test,DNS:a*.part.test`)
  certify('client', 'by_cert', issued)
  openssl(`pkey -in client.key -aes256 -passout pass:${KEY_PASSWORD} -out locked.key`)
  openssl('pkey -in client.key -outform der -out der.key')
  fs.copyFileSync(at('client.key'), at('open.key'))
  for (const name of ['client', 'locked', 'der']) fs.chmodSync(at(`${name}.key`), 0o600)
  fs.chmodSync(at('open.key'), 0o644)

  fs.writeFileSync(at('ca.cnf'), '[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=9\n')
  fs.writeFileSync(at('index'), '')
  const as = (authority, words) =>
    openssl(`ca -config ca.cnf -cert ${authority}.crt -keyfile ${authority}.key ${words}`)
  as('ca', '-gencrl -out clean.crl')
  as('other', '-gencrl -out other.crl')
  as('ca', '-revoke server.crt')
  as('ca', '-gencrl -out revoked.crl')
  for (const name of ['clean', 'revoked']) fs.writeFileSync(at(`two-${name}.crl`), join('other.crl', `${name}.crl`))
  fs.writeFileSync(at('two.crt'), join('other.crt', 'ca.crt'))

  const folders = {
    clean: { 'a.crl': 'clean.crl' },
    revoked: { 'a.crl': 'revoked.crl' },
    roots: { 'a.crt': 'ca.crt' },
    empty: {},
    'trusting/.postgresql': { 'root.crt': 'ca.crt', 'postgresql.crt': 'client.crt', 'postgresql.key': 'client.key' },
    'doubting/.postgresql': { 'root.crt': 'ca.crt', 'root.crl': 'revoked.crl' },
  }
  for (const [name, files] of Object.entries(folders)) {
    fs.mkdirSync(at(name), { recursive: true })
    for (const [to, from] of Object.entries(files)) fs.copyFileSync(at(from), at(`${name}/${to}`))
  }
  openssl('rehash clean revoked roots')
  return Object.fromEntries(['server.crt', 'server.key', 'ca.crt'].map((name) => [name, join(name)]))
}
