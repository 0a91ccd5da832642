-- A name that ends in .duckdb.sql is run in an empty DuckDB. A .duckdb file would do as well.
CREATE TABLE product (sku TEXT PRIMARY KEY, name TEXT NOT NULL, price DECIMAL(8, 2) NOT NULL);
INSERT INTO product VALUES
    ('K-1', 'Kettle', 24.90),
    ('M-4', 'Mug', 6.50),
    ('T-2', 'Teapot', 31.00),
    ('S-9', 'Strainer', 3.75);
