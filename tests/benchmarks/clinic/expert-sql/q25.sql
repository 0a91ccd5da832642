-- Patients whose IRIs are built from record numbers.
SELECT mrn, born FROM patient WHERE mrn IN ('MR-100017', 'MR-120400', 'MR-139999', 'MR-999999')
