create unique index concurrently account_number on account (replace(iban, ' ', ''));
