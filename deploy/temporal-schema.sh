#!/bin/sh
# Creates or upgrades Temporal's two databases on the Postgres in the SQL_
# variables. Every step leaves alone what is already there.
set -eu

prepare() {
	temporal-sql-tool --db "$1" create
	temporal-sql-tool --db "$1" setup-schema -v 0.0
	temporal-sql-tool --db "$1" update-schema -d "/etc/temporal/schema/postgresql/v12/$2/versioned"
}

prepare temporal temporal
prepare temporal_visibility visibility
