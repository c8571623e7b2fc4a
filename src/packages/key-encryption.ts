import { createCipheriv, pbkdf2Sync, randomBytes, type KeyObject } from 'node:crypto'
import forge from 'node-forge'

/** node:crypto would export a key with 2,048 rounds, too few against guessing. forge takes seconds over this many. */
const ROUNDS = 210_000
const OIDS = {
  pbes2: '1.2.840.113549.1.5.13',
  pbkdf2: '1.2.840.113549.1.5.12',
  hmacWithSha512: '1.2.840.113549.2.11',
  aes256Cbc: '2.16.840.1.101.3.4.1.42',
}

const { asn1 } = forge
const value = (type: forge.asn1.Type, bytes: string) => asn1.create(asn1.Class.UNIVERSAL, type, false, bytes)
const octets = (bytes: Buffer) => value(asn1.Type.OCTETSTRING, bytes.toString('binary'))
const sequence = (...parts: forge.asn1.Asn1[]) => asn1.create(asn1.Class.UNIVERSAL, asn1.Type.SEQUENCE, true, parts)
const algorithm = (oid: string, parameters: forge.asn1.Asn1) =>
  sequence(value(asn1.Type.OID, asn1.oidToDer(oid).getBytes()), parameters)

/** As encrypted PKCS#8 with PBES2 (RFC 8018), which openssl opens too. */
export function encryptKey(privateKey: KeyObject, password: string): string {
  const [salt, iv] = [randomBytes(16), randomBytes(16)]
  const cipher = createCipheriv('aes-256-cbc', pbkdf2Sync(password, salt, ROUNDS, 32, 'sha512'), iv)
  const encrypted = Buffer.concat([cipher.update(privateKey.export({ type: 'pkcs8', format: 'der' })), cipher.final()])
  const derivation = sequence(
    octets(salt),
    value(asn1.Type.INTEGER, asn1.integerToDer(ROUNDS).getBytes()),
    algorithm(OIDS.hmacWithSha512, value(asn1.Type.NULL, '')),
  )
  const scheme = sequence(algorithm(OIDS.pbkdf2, derivation), algorithm(OIDS.aes256Cbc, octets(iv)))
  return forge.pki
    .encryptedPrivateKeyToPem(sequence(algorithm(OIDS.pbes2, scheme), octets(encrypted)))
    .replaceAll('\r', '')
}
