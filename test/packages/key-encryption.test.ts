import { createPrivateKey, generateKeyPairSync } from 'node:crypto'
import forge from 'node-forge'
import { expect, test } from 'vitest'
import { encryptKey } from '../../src/packages/key-encryption.js'

const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })

test.each(['plain', 'pässwörd 🔑 \'"$\\'])(
  'OpenSSL opens a key with its password %s, and with no other',
  (passphrase) => {
    const key = encryptKey(privateKey, passphrase)
    expect(createPrivateKey({ key, passphrase }).equals(privateKey)).toBe(true)
    expect(() => createPrivateKey({ key, passphrase: `${passphrase}x` })).toThrow()
  },
)

test('each key has a salt of its own, and 210,000 rounds', () => {
  const [first, second] = [1, 2].map(() => {
    const [algorithm] = forge.pki.encryptedPrivateKeyFromPem(encryptKey(privateKey, 'same')).value
    const [salt, rounds] = algorithm.value[1].value[0].value[1].value
    return { salt: salt.value, rounds: forge.asn1.derToInteger(rounds.value) }
  })
  expect(first.salt).not.toBe(second.salt)
  expect(first.rounds).toBe(210_000)
})
