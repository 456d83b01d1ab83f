"""The versions of the reader, and what each does differently from the one before.

A delivery records the version that read it, and is for ever read by that version. Otherwise `cegh verify` would
fail on users' stores. So to change how a file is read:

1. Add a field that names the change, with the default False, and ask for it where the change is made.
2. Add a version at the end of `VERSIONS` that turns it on, unless the last one has not been released yet.

A new layout needs no field: it gives the first version that knows it as `since`. Nor does a new word or heading, since
words/words.toml lists them by version.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class ReaderVersion:
    """The rules of one version of the reader. The defaults are how version 1 reads."""

    number: int

    # Whole files and archives.
    refuses_pdfs_web_pages_and_pictures: bool = False
    refuses_a_file_whose_rows_were_all_skipped: bool = False
    skips_sheets_of_other_products: bool = False
    counts_the_codes_in_a_workbooks_identity: bool = False
    records_when_archive_members_were_saved: bool = False
    drops_intraday_prices_beside_settled_ones: bool = False

    # Headers, and what is written around a table.
    joins_headings_of_several_words: bool = False
    knows_further_units_in_headings: bool = False
    reads_confirming_columns: bool = False
    allows_remarks_below_a_table: bool = False
    reads_remarks_and_sheet_names_as_prose: bool = False

    # Rows and cells.
    skips_rows_with_only_a_date: bool = False
    refuses_impossible_rows: bool = False
    takes_no_decimal_mark_from_blank_words: bool = False
    takes_the_zone_from_prose: bool = False
    needs_no_zone_if_every_time_has_an_offset: bool = False
    refuses_utc_that_only_the_file_name_gives: bool = False

    # Market areas and products.
    takes_an_unknown_hub_as_foreign: bool = False
    takes_the_hub_from_prose: bool = False
    knows_eex_bank_holiday_products: bool = False

    # Settlement prices.
    confirms_that_prices_are_settlements: bool = False
    reads_contracts_from_all_that_a_table_says: bool = False
    reads_a_dash_as_no_volume: bool = False
    refuses_eex_contract_lists_without_prices: bool = False

    # Cutting trades and quotes into days.
    records_the_first_stamp_of_a_day: bool = False
    files_cancellations_without_a_contract_apart: bool = False
    files_a_late_change_under_its_delivery_day: bool = False
    keeps_changed_trades_of_other_products: bool = False

    # Formats.
    reads_json_lines: bool = False
    reads_parquet: bool = False
    reads_web_pages: bool = False
    reads_what_database_clients_print: bool = False
    reads_row_names_of_r: bool = False
    reads_several_tables_in_a_file: bool = False
    reads_one_column_per_contract: bool = False
    splits_sftp_files_as_their_prices_are: bool = False
    fills_in_merged_cells: bool = False
    refuses_formulas_without_a_result: bool = False

    # Spellings, and text that no layout reads.
    reads_a_day_with_any_midnight: bool = False
    reads_single_precision_floats: bool = False
    reads_a_time_given_in_two_zones: bool = False
    applies_other_zones_and_offsets: bool = False
    takes_the_year_9999_as_no_end: bool = False
    looks_up_what_it_does_not_read: bool = False

    # No version turns this on. It is for a feed's files, whose dates and contracts may be in words of their own.
    takes_any_line_of_figures_for_a_row: bool = False


VERSION_1 = ReaderVersion(number=1)
VERSION_2 = replace(
    VERSION_1,
    number=2,
    refuses_pdfs_web_pages_and_pictures=True,
    refuses_a_file_whose_rows_were_all_skipped=True,
    skips_sheets_of_other_products=True,
    counts_the_codes_in_a_workbooks_identity=True,
    records_when_archive_members_were_saved=True,
    drops_intraday_prices_beside_settled_ones=True,
    joins_headings_of_several_words=True,
    knows_further_units_in_headings=True,
    reads_confirming_columns=True,
    allows_remarks_below_a_table=True,
    reads_remarks_and_sheet_names_as_prose=True,
    skips_rows_with_only_a_date=True,
    refuses_impossible_rows=True,
    takes_no_decimal_mark_from_blank_words=True,
    takes_the_zone_from_prose=True,
    needs_no_zone_if_every_time_has_an_offset=True,
    refuses_utc_that_only_the_file_name_gives=True,
    takes_an_unknown_hub_as_foreign=True,
    takes_the_hub_from_prose=True,
    knows_eex_bank_holiday_products=True,
    confirms_that_prices_are_settlements=True,
    reads_contracts_from_all_that_a_table_says=True,
    reads_a_dash_as_no_volume=True,
    refuses_eex_contract_lists_without_prices=True,
    records_the_first_stamp_of_a_day=True,
    files_cancellations_without_a_contract_apart=True,
    files_a_late_change_under_its_delivery_day=True,
    keeps_changed_trades_of_other_products=True,
)
VERSION_3 = replace(
    VERSION_2,
    number=3,
    reads_json_lines=True,
    reads_parquet=True,
    reads_web_pages=True,
    reads_what_database_clients_print=True,
    reads_row_names_of_r=True,
    reads_several_tables_in_a_file=True,
    reads_one_column_per_contract=True,
    splits_sftp_files_as_their_prices_are=True,
    fills_in_merged_cells=True,
    refuses_formulas_without_a_result=True,
    reads_a_day_with_any_midnight=True,
    reads_single_precision_floats=True,
    reads_a_time_given_in_two_zones=True,
    applies_other_zones_and_offsets=True,
    takes_the_year_9999_as_no_end=True,
    looks_up_what_it_does_not_read=True,
)

VERSIONS = {version.number: version for version in (VERSION_1, VERSION_2, VERSION_3)}
READER_VERSION = max(VERSIONS)
"""This is the number of the version that reads new deliveries."""
