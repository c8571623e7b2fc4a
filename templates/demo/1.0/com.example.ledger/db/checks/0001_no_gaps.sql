select prefix from document_sequence s
where last_number <> (select count(*) from document where number like s.prefix || '-%');
