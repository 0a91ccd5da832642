-- Codes that match an anchored pattern.
SELECT code FROM concept WHERE code LIKE 'E1%' AND code COLLATE "C" ~ '^E1[0-4]\.'
