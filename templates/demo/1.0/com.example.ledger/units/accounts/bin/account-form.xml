<form name="account">
  <field name="iban" />
  <field name="holder" />
</form>
