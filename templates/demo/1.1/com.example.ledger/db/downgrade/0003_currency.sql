alter table account drop column currency;
