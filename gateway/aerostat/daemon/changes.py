"""Every change to the laboratory's records, by the name that a client gives it."""

from aerostat.documents.certificate.operations import CERTIFICATE_OPERATIONS
from aerostat.laboratory.operations import OPERATIONS

CHANGES = OPERATIONS | CERTIFICATE_OPERATIONS
