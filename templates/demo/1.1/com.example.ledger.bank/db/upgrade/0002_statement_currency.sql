create or replace view statement_line as
select d.number, a.holder, d.amount, a.currency from document d join account a on a.id = d.account_id;
