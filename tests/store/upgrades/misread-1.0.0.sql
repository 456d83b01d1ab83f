-- Written by release 1.0.0 from made-up trades, whose title says UTC. Never regenerate it.
BEGIN TRANSACTION;
CREATE TABLE alerts (
	id INTEGER NOT NULL, 
	channel TEXT NOT NULL, 
	incident TEXT NOT NULL, 
	event TEXT NOT NULL, 
	title TEXT NOT NULL, 
	sent_at DATETIME NOT NULL, 
	PRIMARY KEY (id)
);
CREATE TABLE calculations (
	id INTEGER NOT NULL, 
	index_name TEXT NOT NULL, 
	period TEXT NOT NULL, 
	contract TEXT NOT NULL, 
	fingerprint TEXT NOT NULL, 
	checksum TEXT NOT NULL, 
	value TEXT, 
	method TEXT, 
	awaited JSON NOT NULL, 
	holds JSON NOT NULL, 
	warnings JSON NOT NULL, 
	cause JSON NOT NULL, 
	entered_by JSON NOT NULL, 
	calculated_at DATETIME NOT NULL, 
	seen_at DATETIME NOT NULL, 
	last_delivery_id INTEGER NOT NULL, 
	last_decision_id INTEGER NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "calculations" VALUES(1,'ceghedi','2025-03-11','DA 2025-03-12','b4108f936bb34f7db526a8a626b3605d4c582087707adeca45ecda2e6eb775c9','5d976586e59bbcbebed0c2a954ca41853610a06893d704e42a9eebf98bfe5108','41.000','trades','[]','[]','[]','[]','[]','2026-12-21 01:28:49.149339','2026-12-21 01:28:48.646314',1,0);
CREATE TABLE cegh_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY);
INSERT INTO "cegh_version" VALUES('0001');
CREATE TABLE decisions (
	id INTEGER NOT NULL, 
	action TEXT NOT NULL, 
	who TEXT NOT NULL, 
	reason TEXT NOT NULL, 
	contract TEXT NOT NULL, 
	target TEXT NOT NULL, 
	checksum TEXT NOT NULL, 
	decided_at DATETIME NOT NULL, 
	day DATE, 
	price_eur_mwh BIGINT, 
	PRIMARY KEY (id)
);
CREATE TABLE deliveries (
	id INTEGER NOT NULL, 
	identity TEXT NOT NULL, 
	origin TEXT NOT NULL, 
	name TEXT NOT NULL, 
	sha256 TEXT NOT NULL, 
	loaded_by TEXT NOT NULL, 
	checksum TEXT NOT NULL, 
	arrived_at DATETIME NOT NULL, 
	size BIGINT NOT NULL, 
	read_with JSON NOT NULL, 
	content_zstd BLOB NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "deliveries" VALUES(1,'8eaec3f0e0f5054558ad67ca78849cb3cc5d117367d545d60ac44ada1fdf9a25','inbox','trades.csv','465934d0215684909b92a1f844177a29dc98d6be57ad5c410cf4a1f8a8d7bea0','','52dd5fa5f5bd42ad4a444f203300c0dcfe6c447bc7993c96206874bb7a64d8eb','2026-12-21 01:28:49.137082',482,'{"codes": {"commodity": "NATGAS", "area": "CEGHVTP", "month": "G8BM", "quarter": "G8BQ", "spot": {"CEGHVTPDA": "DA", "CEGHVTPWE": "WE", "CEGHVTPSAT": "SAT", "CEGHVTPSUN": "SUN"}, "mw_per_lot": 1}, "answers": null}',X'28B52FFD60E200CD0400A2C81C1C60A9735B846AB56DBF1894BBEF8808AB86378E8F3636C911880AEE048924CD256BEA544990762463C50EE223C0C47E0FDCF03DF5899CAD25F04CC5A9E29451358E341A4B762D36AAFA13D5AFA723A0A66AEEF828C317B214BDE1933A16E017E2BEC3CD3A4FEA02C00856E4352DC4BD9E67090F004189A063412900B94189A06380162021705C50328088A0C475D5873A4B0EE6A0A2');
CREATE TABLE derivations (
	calculation_id INTEGER NOT NULL, 
	content JSON NOT NULL, 
	PRIMARY KEY (calculation_id), 
	FOREIGN KEY(calculation_id) REFERENCES calculations (id)
);
INSERT INTO "derivations" VALUES(1,'{"window_start": "2025-03-11T17:15:00+01:00", "window_end": "2025-03-11T17:30:00+01:00", "inputs": {"trades": [{"trade_id": "4", "time": "17:16:00", "price_eur_mwh": "41.000", "quantity_mw": "10"}, {"trade_id": "5", "time": "17:20:00", "price_eur_mwh": "41.000", "quantity_mw": "10"}, {"trade_id": "6", "time": "17:25:00", "price_eur_mwh": "41.000", "quantity_mw": "10"}]}, "left_out": [{"what": "trade 7, 17:40:00 at 41.000", "why": "outside the window"}, {"what": "the book", "why": "3 qualifying trades are enough"}], "far_rows": {"trades": 3, "book changes": 0}, "steps": [{"step": "Sum of price x quantity", "result": "1230.000"}, {"step": "Sum of quantities in MW", "result": "30.000"}, {"step": "AverageTradePrice (volume-weighted)", "result": "41.000"}, {"step": "Rounded to 3 decimals", "result": "41.000"}, {"step": "For the plausibility check, the market price: median of 4 trades and 0 valid mids in and around the window", "result": "41.000"}], "notes": [], "parameters": {"neighbour_warn_percent": "25", "neighbour_hold_factor": "5", "relative_tests_above_eur_mwh": "2", "price_limit_eur_mwh": "2000", "window_start": "17:15:00", "window_end": "17:30:00", "minimum_trade_mw": "10", "minimum_order_mw": "10", "minimum_book_seconds": 180, "maximum_spread_eur_mwh": "0.40", "trades_alone_from": 3, "trade_weight": "0.75", "average_trade_price": "volume-weighted", "outlier_percent": "5", "market_margin_minutes": 15, "market_warn_percent": "5", "market_hold_percent": "20", "wait_for_late_rows_until": "20:30:00"}, "calendar": {"opened": [], "closed": []}, "code_version": "1.0.0", "deliveries": [1], "decisions": []}');
CREATE TABLE facts (
	name TEXT NOT NULL, 
	value TEXT NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "facts" VALUES('id','a3e372c4099f4810b2c8057be039d542');
INSERT INTO "facts" VALUES('kind','production');
INSERT INTO "facts" VALUES('created_at','2026-12-21T01:28:48.580531+00:00');
INSERT INTO "facts" VALUES('swept_to','1 0');
INSERT INTO "facts" VALUES('swept_under_rules','[[[], [], [], []], {}]');
CREATE TABLE faults (
	name TEXT NOT NULL, 
	detail TEXT NOT NULL, 
	since DATETIME NOT NULL, 
	last_seen_at DATETIME NOT NULL, 
	PRIMARY KEY (name)
);
CREATE TABLE inbox_files (
	name TEXT NOT NULL, 
	version TEXT NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "inbox_files" VALUES('trades.csv','1797816428940229654:482');
CREATE TABLE leases (
	name TEXT NOT NULL, 
	holder TEXT NOT NULL, 
	until DOUBLE NOT NULL, 
	PRIMARY KEY (name)
);
CREATE TABLE receipts (
	destination TEXT NOT NULL, 
	revision_id INTEGER NOT NULL, 
	acknowledged_at DATETIME NOT NULL, 
	PRIMARY KEY (destination, revision_id), 
	FOREIGN KEY(revision_id) REFERENCES revisions (id)
);
INSERT INTO "receipts" VALUES('folder',1,'2026-12-21 01:28:49.174644');
CREATE TABLE revisions (
	id INTEGER NOT NULL, 
	index_name TEXT NOT NULL, 
	period TEXT NOT NULL, 
	contract TEXT NOT NULL, 
	value TEXT NOT NULL, 
	method TEXT NOT NULL, 
	checksum TEXT NOT NULL, 
	revision INTEGER NOT NULL, 
	warnings JSON NOT NULL, 
	published_at DATETIME NOT NULL, 
	calculation_id INTEGER NOT NULL, 
	approval_id INTEGER, 
	PRIMARY KEY (id), 
	CONSTRAINT uq_revisions UNIQUE (index_name, contract, revision), 
	FOREIGN KEY(calculation_id) REFERENCES calculations (id)
);
INSERT INTO "revisions" VALUES(1,'ceghedi','2025-03-11','DA 2025-03-12','41.000','trades','ca579adc7ee656e7b7cbffa431b9b59a7e0b8da37a523dd17424c64a40cc2977',1,'[]','2026-12-21 01:28:49.163938',1,NULL);
CREATE TABLE slices (
	kind TEXT NOT NULL, 
	day DATE NOT NULL, 
	delivery_id INTEGER NOT NULL, 
	covers_day BOOLEAN NOT NULL, 
	content TEXT NOT NULL, 
	PRIMARY KEY (kind, day, delivery_id), 
	FOREIGN KEY(delivery_id) REFERENCES deliveries (id)
);
INSERT INTO "slices" VALUES('trades','2025-03-11',1,1,'{"rows":[["4",1741709760000000000,"DA 2025-03-12",41000000000,10000000000,false,false,null,""],["5",1741710000000000000,"DA 2025-03-12",41000000000,10000000000,false,false,null,""],["6",1741710300000000000,"DA 2025-03-12",41000000000,10000000000,false,false,null,""],["7",1741711200000000000,"DA 2025-03-12",41000000000,10000000000,false,false,null,""]],"last_stamp_ns":1741711200000000000,"kept":[1741708800000000000,1741711500000000000],"far_trade_ids":{"DA 2025-03-12":["1","2","3"]},"far_quotes":{}}');
CREATE INDEX ix_deliveries_identity ON deliveries (identity);
CREATE INDEX ix_deliveries_origin ON deliveries (origin);
CREATE INDEX ix_calculations_contract ON calculations (index_name, contract);
CREATE INDEX ix_calculations_period ON calculations (index_name, period);
CREATE INDEX ix_slices_delivery_id ON slices (delivery_id);
COMMIT;
