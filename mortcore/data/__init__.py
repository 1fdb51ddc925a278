"""Where the manual once showed the simulator. Programs written then import it from here."""
