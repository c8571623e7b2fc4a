create table account (
  id bigint generated always as identity primary key,
  iban text not null unique,
  holder text not null
);
