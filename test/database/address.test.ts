import { expect, test } from 'vitest'
import { parseUrl, serverAddress } from '../../src/database/connection/address.js'
import { Site } from '../support/site.js'

test.each(['p@ss:w/o#r?d', '100%', 'a&b=c', 'it\'s "so"', '@@@', 'x?y=1@z'])(
  'the password %s is read from a URL, encoded or not',
  (password) => {
    for (const spelled of [password, encodeURIComponent(password)]) {
      expect(parseUrl(`postgres://app:${spelled}@db:6000/my%20db?sslmode=require`)).toEqual({
        user: 'app',
        password,
        host: 'db',
        port: '6000',
        dbname: 'my db',
        sslmode: 'require',
      })
    }
  },
)

test('a URL can name several hosts, a socket, and its user in the query', () => {
  expect(serverAddress(parseUrl('postgresql://a:1,[::1]/db?user=x@y'), {})).toMatchObject({
    endpoints: [
      { host: 'a', port: 1 },
      { host: '::1', port: 5432 },
    ],
    keywords: { user: 'x@y' },
  })
  expect(parseUrl('postgres:///db?host=/run/pg')).toEqual({ dbname: 'db', host: '/run/pg' })
})

test('the URL wins over the service file, and that over the environment', () => {
  const site = new Site().write({ services: '[other]\nport=1\n[bank]\nhost=service\nport=7\n' })
  const env = {
    PGSERVICEFILE: site.path('services'),
    PGSERVICE: 'bank',
    PGHOST: 'env',
    PGUSER: 'ann',
    PGSSLMODE: 'require',
  }
  expect(serverAddress(parseUrl('postgres://:9'), env)).toMatchObject({
    label: 'postgres://ann@service:9/ann',
    keywords: { sslmode: 'require' },
  })
})

test('a demand that radix cannot meet is refused, not dropped', () => {
  expect(() => parseUrl('postgres://db/app?gssencmode=require')).toThrow('gssencmode')
  expect(() => serverAddress(parseUrl('postgres://db/app?sslmode=verify'), {})).toThrow('sslmode')
})
