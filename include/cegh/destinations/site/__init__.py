"""The public site's pages and downloads. No input price, operator's name or internal reason gets in here."""
