-- An account that was opened twice, and never used, goes.
delete from account later using account first
where replace(later.iban, ' ', '') = replace(first.iban, ' ', '') and later.id > first.id
  and not exists (select from document where account_id = later.id);
