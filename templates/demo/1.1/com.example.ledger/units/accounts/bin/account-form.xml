<form name="account">
  <field name="iban" />
  <field name="holder" />
  <field name="currency" />
</form>
