drop index concurrently document_account;
