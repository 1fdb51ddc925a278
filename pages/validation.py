from mortcore.dashboard.shell import start_page

start_page("Validation")
