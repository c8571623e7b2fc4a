-- Auditors want document numbers without gaps, which a sequence cannot promise.
create table document_sequence (
  prefix text primary key,
  last_number bigint not null default 0
);
insert into document_sequence (prefix) values ('PAY'), ('FEE');

create table document (
  number text primary key,
  account_id bigint not null references account,
  amount numeric(18, 2) not null,
  posted_at timestamptz not null default now()
);

create function post_document(kind text, account_id bigint, amount numeric) returns text language sql as $$
  with next as (
    update document_sequence set last_number = last_number + 1 where prefix = kind returning last_number
  )
  insert into document (number, account_id, amount)
  select kind || '-' || lpad(last_number::text, 6, '0'), account_id, amount from next
  returning number
$$;
