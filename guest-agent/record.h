/* aerostat-agent record: writes every use of the page cache as a trace, for aerostat mrc. */
#pragma once

/* To standard output, for @seconds or until it is interrupted. Logs its errors. */
int record_trace(unsigned seconds);
