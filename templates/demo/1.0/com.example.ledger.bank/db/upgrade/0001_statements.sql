create view statement_line as
select d.number, a.holder, d.amount from document d join account a on a.id = d.account_id;
