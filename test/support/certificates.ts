import { generateKeyPairSync } from 'node:crypto'
import forge from 'node-forge'

const DAY = 86_400_000

/** A key and a certificate as PEM: self-signed unless an issuer is given. */
export function makeCertificate({ name, issuer = undefined, days = 30, startDays = -1 }) {
  const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ type: 'pkcs8', format: 'pem' })
  const own = forge.pki.privateKeyFromPem(key)
  const certificate = forge.pki.createCertificate()
  certificate.publicKey = forge.pki.setRsaPublicKey(own.n, own.e)
  certificate.serialNumber = '01'
  certificate.validity = {
    notBefore: new Date(Date.now() + startDays * DAY),
    notAfter: new Date(Date.now() + days * DAY),
  }
  certificate.setSubject([{ name: 'commonName', value: name }])
  certificate.setIssuer([{ name: 'commonName', value: issuer?.name ?? name }])
  certificate.setExtensions([
    issuer ? { name: 'subjectAltName', altNames: [{ type: 2, value: name }] } : { name: 'basicConstraints', cA: true },
  ])
  certificate.sign(issuer ? forge.pki.privateKeyFromPem(issuer.key) : own, forge.md.sha256.create())
  return { name, key, certificate: forge.pki.certificateToPem(certificate) }
}
